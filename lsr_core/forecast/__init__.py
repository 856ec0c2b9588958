"""From fitted laws to replacements and costs."""

from lsr_core.forecast.curves import RenewalCurves, renewal_curves
from lsr_core.forecast.renewal import delayed_renewal

__all__ = ["RenewalCurves", "delayed_renewal", "renewal_curves"]
