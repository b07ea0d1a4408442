"""Open borders and a mask, in NIFTy: SamplingEnabler's draws from the same Gaussian, to the same accuracy."""

import time
from collections.abc import Callable
from typing import Any, TypeAlias

import h5py
import nifty
import nifty.cl as ift
import numpy as np
from bench import Bench, Row
from numpy.typing import NDArray
from scipy import fft

Array: TypeAlias = NDArray[Any]
SIDE, GAMMA_N, GAMMA_X, DRAWS = 64, 10.0, 2e-3, 2
ERROR = 0.1  # left by a solve, as the root of e'Q e: what pofield's accept test runs at


def operator(
    domain: Any, target: Any, forward: Callable[[Array], Array], adjoint: Callable[[Array], Array]
) -> Any:
    def apply(self: Any, x: Any, mode: int) -> Any:
        return ift.makeField(self._tgt(mode), (forward if mode == self.TIMES else adjoint)(x.asnumpy()))

    made = type("Given", (ift.LinearOperator,), {"apply": apply})()
    made._domain, made._target = ift.makeDomain(domain), ift.makeDomain(target)
    made._capability = made.TIMES | made.ADJOINT_TIMES
    return made


def transfers(side: int, shifts: Array) -> Array:
    """Each frame's blur, pixel and shift, on the field's half spectrum."""
    cycles, lags = fft.fftfreq(side), fft.fftfreq(side, 1 / side)
    blur = fft.fft(np.exp(-(lags**2) / 2)).real
    ramps = (
        np.exp(4j * np.pi * shifts[..., None] * cycles)
        * blur
        / blur[0]
        * (1 + np.exp(2j * np.pi * cycles))
        / 2
    )
    return np.asarray(ramps[:, 0, :, None] * ramps[:, 1, None, : side // 2 + 1])


def gaussian(side: int, shifts: Array, seen: Array) -> tuple[Any, Any, Any, Any]:
    """H, the two terms of Q, and a circulant preconditioner. Rows are folded before the frames' FFTs."""
    half, field, frames = side // 2, ift.RGSpace((side, side), 1.0), ift.UnstructuredDomain(seen.shape)
    transfer = transfers(side, shifts).reshape(-1, 2, half, half + 1)
    conjugate, count = transfer.conj(), seen.shape[1]

    def forward(x: Array) -> Array:
        spectrum = fft.rfft2(x).reshape(2, half, half + 1)
        folded = (transfer[:, 0] * spectrum[0] + transfer[:, 1] * spectrum[1]) / 2
        return np.asarray(seen * fft.irfft2(folded, (half, side))[:, :count, : 2 * count : 2])

    def adjoint(y: Array) -> Array:
        spread = np.zeros((len(shifts), half, side))
        spread[:, :count, : 2 * count : 2] = seen * y
        spectrum = np.einsum("kaij,kij->aij", conjugate, fft.rfft2(spread))
        return np.asarray(fft.irfft2(spectrum.reshape(side, half + 1), (side, side)))

    def laplacian(x: Array) -> Array:
        return np.asarray(4 * x - sum(np.roll(x, step, axis) for step in (-1, 1) for axis in (0, 1)))

    def divide(x: Array) -> Array:
        return np.asarray(fft.irfft2(fft.rfft2(x) / symbol, x.shape))

    bends = 4 * np.sin(np.pi * fft.fftfreq(side)) ** 2
    symbol = GAMMA_X * (bends[:, None] + bends[: half + 1]) ** 2
    symbol += GAMMA_N * (abs(transfer) ** 2).sum(0).reshape(side, half + 1) / 4
    H = operator(field, frames, forward, adjoint)
    terms = [
        ift.SandwichOperator.make(M, ift.ScalingOperator(M.target, gamma, float))
        for M, gamma in ((H, GAMMA_N), (operator(field, field, laplacian, laplacian), GAMMA_X))
    ]
    return H, terms[0], terms[1], operator(field, field, divide, divide)


def solve(Q: Any, b: Any, preconditioner: Any) -> tuple[Array, int]:
    """A close solution, and the steps after which its error was below ERROR."""
    controller = ift.GradientNormController(tol_rel_gradnorm=1e-9, iteration_limit=20000)
    controller.enable_logging()
    found, _ = ift.ConjugateGradient(controller)(
        ift.QuadraticEnergy(0 * b, Q, b), preconditioner=preconditioner
    )
    energies = np.array(controller.history.energy_values)
    return found.position.asnumpy(), int(np.argmax(2 * (energies - energies.min()) < ERROR**2))


def against_nifty(bench: Bench) -> list[Row]:
    bench.simulate(f"--size {SIDE}x{SIDE} --frames 5 --psf gaussian:1 --gamma-n {GAMMA_N}")
    with h5py.File("frames.h5", "r+") as file:
        file["frames"][:, 10:15, 17:24] = np.nan
        frames, shifts = file["frames"][()], file["shifts"][()]
    ours = bench.sample(f"--gamma-n {GAMMA_N} --gamma-x {GAMMA_X} --sweeps 640 --burn-in 40")
    with h5py.File("out/result.h5") as result:
        mean, std, side = result["mean"][()], result["std"][()], ours["torus"][0]
    H, likelihood, prior, preconditioner = gaussian(side, shifts, np.isfinite(frames))
    Q = likelihood + prior
    exact, _ = solve(Q, GAMMA_N * H.adjoint(ift.makeField(H.target, np.nan_to_num(frames))), preconditioner)
    _, steps = solve(Q, Q.draw_sample(), preconditioner)
    sampler = ift.SamplingEnabler(
        likelihood,
        prior,
        ift.GradientNormController(iteration_limit=steps),
        preconditioner.inverse,
        start_from_zero=True,
    )
    began = time.monotonic()
    draws = np.array([sampler.draw_sample(from_inverse=True).asnumpy()[:SIDE, :SIDE] for _ in range(DRAWS)])
    seconds = (time.monotonic() - began) / DRAWS
    apart = np.sqrt(np.mean(((exact[:SIDE, :SIDE] - mean) / std) ** 2))
    spread = np.sqrt(np.mean((draws / std) ** 2))
    if apart > 0.06 or abs(spread - 1) > 0.06:
        raise SystemExit(f"the posteriors differ: the means by {apart:.3f} sd, the spreads as {spread:.3f}")
    measured = (
        f"{ours['acceptance'] * seconds / ours['seconds_per_sweep']:.0f} times the draws a second "
        f"({ours['iterations_mean']:.0f} CG steps in {ours['seconds_per_sweep'] * 1e3:.0f} ms, "
        f"and {steps} in {seconds:.1f} s); "
        f"the means differ by {apart:.3f} sd, and the spreads are as {spread:.3f}"
    )
    return [Row(f"Open borders and a mask, {SIDE}², against NIFTy {nifty.__version__}", measured)]
