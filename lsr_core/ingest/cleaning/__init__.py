"""From one site's readings to its days, with a finding for every repair. No I/O."""
