"""Reference forecasts for the papers' examples, recomputed independently of this code."""

SITE_1 = {"filters": 22, "mean": 991 * 1.4**-1.5, "shape": 14285, "v": 12.456, "scale": 118}

# The site, what is known of its media, then F*(3), F*(5), m*(5), m*(10), m*(25) and C(25).
FORECASTS = {
    "2014": (
        {"filters": 5, "mean": 2000, "shape": 5000, "v": 1000, "scale": 1},
        {"used_ml": 0},
        (0.000005, 0.008576, 0.008576, 0.555527, 2.038494, 26.63494),
    ),
    "new": (SITE_1, {"used_ml": 0}, (0, 0.000001, 0.000001, 0.858684, 2.108618, 84.43269)),
    "age": (
        SITE_1,
        {"age_years": 5},
        (0.142474, 0.858684, 0.858684, 1.009869, 2.967384, 107.61937),
    ),
    "workload": (
        SITE_1,
        {"used_ml": 8000},
        (0.204389, 0.980894, 0.980894, 1.010379, 2.989368, 108.21293),
    ),
    "one filter": (
        {"filters": 1, "mean": 991 * 0.8**-1.5, "shape": 14285, "v": 12.456, "scale": 23.8},
        {"used_ml": 600},
        (0.637644, 0.920704, 1.043789, 2.105145, 5.288873, 32.98324),
    ),
}
