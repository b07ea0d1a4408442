"""Six noisy frames become one image, twice as fine, with error bars."""

import numpy as np
import pofield

burst = pofield.simulate(size=(96, 96), frames=6, gamma_n=1)
frames = np.ma.array(burst.frames)  # any array of (frame, row, column) will do
frames[2, 10:20, 15:30] = np.ma.masked  # a cloud

result = pofield.sr(frames, factor=2, psf="gaussian:1", out="image", overwrite=True)
print(result)  # image/report.html has the pictures

held = np.abs(result.mean - burst.truth) < 2.58 * result.std
print(f"The 99% intervals hold {held.mean():.1%} of the truth.")
