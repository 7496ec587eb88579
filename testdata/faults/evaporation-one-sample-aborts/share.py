"""The share of case.toml's realizations that dry out, with NumPy and SciPy alone."""
import numpy as np
from scipy.stats import norm, qmc

height, cells, lift, alpha, n = 200, 50, 0.005, 0.008, 1.09
centres = (np.arange(cells) + 0.5) * height / cells
values, vectors = np.linalg.eigh(np.exp(-abs(centres[:, None] - centres) / 50))
modes = vectors[:, -10:] * np.sqrt(values[-10:])
xi = norm.ppf(qmc.Sobol(10, seed=1).random(1 << 16))
ks = 4.8 * np.exp(np.sqrt(np.log(2)) * xi @ modes.T - np.log(2) / 2)

# Follow the height as the suction grows without bound: dx = ds / (1 + lift / K).
m, x, rows = 1 - 1 / n, np.zeros(len(ks)), np.arange(len(ks))
suction = np.concatenate([[0], np.geomspace(1e-3, 1e10, 3000)])
for low, high in zip(suction, suction[1:]):
    power = (alpha * (low + high) / 2) ** n
    relative = (1 + power) ** (-m / 2) * np.expm1(-m * np.log1p(1 / power)) ** 2
    cell = np.minimum((x * cells / height).astype(int), cells - 1)
    x += (high - low) / (1 + lift / (relative * ks[rows, cell]))
print(np.mean(x < height))
