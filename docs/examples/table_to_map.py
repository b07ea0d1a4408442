"""A data frame of soil samples becomes a map, and predictions at other sites."""

import numpy as np
import pandas as pd
import pofield

random = np.random.default_rng(0)
soil = pd.DataFrame(random.uniform(0, 2000, (180, 2)), columns=["Easting", "Northing"])
trend = np.sin(soil["Easting"] / 300) * np.cos(soil["Northing"] / 400)
soil["zinc"] = 200 * np.exp(trend + random.normal(0, 0.15, len(soil)))

result = pofield.field(points=soil[:120], column="zinc", transform="log", at=soil[120:], size=(48, 48))
print(result)

sites = result.predictions  # the rows of `at`, with three more columns
print(sites.head().round(1))
held = (sites["mean"] - sites["zinc"]).abs() < 2.58 * sites["predictive_std"]
print(f"The 99% intervals hold {held.mean():.1%} of the hidden values.")
