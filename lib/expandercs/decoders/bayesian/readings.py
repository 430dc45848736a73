"""The output channel for amounts and counts under a `Noise`.

Each sweep sees a reading as a Gaussian one. Its mean and variance are renewed after the sweep, in the manner of
expectation propagation (Minka 2001), from what the entries have told that row.
"""

import numpy as np
from scipy.special import erfcx, expit, log_ndtr, ndtri

from expandercs.decoders.bayesian.likelihood import COUNTS, UNEXPLAINED_NATS
from expandercs.decoders.bayesian.messages import LEAST_NOISE, Messages
from expandercs.decoders.bayesian.sampler.posing import Posed

# A reading that looks wrong, or that says nothing, keeps this share of its weight.
_LEAST_WEIGHT = 1e-4
# A reading that is not detected is taken as 0, give or take this share of the smallest that is.
_MISSED = 0.1
# A reading that looks wrong counts as at most this many standard deviations from its prediction.
_FAR = 4.5
# Relative errors of about 1 would explain any reading by x = 0.
_MOST_RELATIVE = 0.5
# A row's true sum lies within this many standard deviations of its prediction.
_PLAUSIBLE = 2.0
# Over √m, this is at least two standard errors of a share of m rows.
_CHANCE = 1.0


class ReadingChannel:
    """All in the units of `posed`. `factors` are the learned multiples of the stated `sd` and `relative`."""

    variance = LEAST_NOISE

    def __init__(self, posed: Posed, background: float = 1.0) -> None:
        """background: a factor on the stated one."""
        rows, self._prior, self._replicates = posed.rows, posed.prior[0], posed.replicates
        self._detected = ~rows["undetected"]
        self._floor, self._relative = rows["floor"].copy(), rows["relative"].copy()
        # A Gaussian prediction has no peak at 0, so every empty row would look lost if detected readings could be.
        self._wrong = np.where(self._detected, rows["spurious"], rows["lost"])
        self.y = np.where(self._detected, rows["y"] - background * rows["background"], 0.0)
        size = np.where(self._detected, self.y, self._floor.clip(0))
        # A row's variance is factors² · parts + fixed.
        self._parts = np.array([rows["sd"], rows["relative"] * size]) ** 2
        self._fixed = np.where(self._detected, 0.0, size / 2 + _MISSED * self._prior["faintest"]) ** 2
        self._learned = np.array([self._prior["sd_width"], self._prior["relative_width"]]) > 0
        if posed.kind == COUNTS:
            # Only discrete messages learn a background.
            self._learned[:] = False
            self._fixed = rows["y"] + 1
            self._wrong -= 0.5 * np.log(2 * np.pi * self._fixed)
        # Where A x can be negative, "not detected" says only that it is not high.
        signed = not self._prior["nonnegative"] or posed.graph.values.min() < 0
        self._censored, self._one_sided = np.flatnonzero(~self._detected & (self._floor > -np.inf)), signed
        self._informative = self._detected.copy()
        self._informative[self._censored] = signed
        self.factors, self._most_relative = np.ones(2), max(_MOST_RELATIVE / (rows["relative"].max() or 1.0), 1.0)
        self._most_sd = np.inf if signed else _loudest(rows)
        # The chance that each reading is wrong.
        self.doubt, self._spread = np.zeros((2, len(rows)))
        # How well the entries predict the readings, each without that reading's help.
        self.log_evidence = -np.inf

    @property
    def variances(self) -> np.ndarray:
        return np.asarray(self.factors**2 @ self._parts + self._fixed)

    def learned(self) -> dict[str, float]:
        return {
            name: float(self.factors[level]) for level, name in enumerate(("sd", "relative")) if self._learned[level]
        }

    def verdicts(self, z: np.ndarray) -> np.ndarray:
        """For each row, the chance that z = A x does not explain it, and the precision of its reading if z does."""
        residual = np.where(self._detected, self.y - z, np.maximum(z - self._floor.clip(min=0), 0.0))
        # A relative error scales with z, so a reading that is too small is less far off than its own size suggests.
        variances = self._spread + self.variances + (self.factors[1] * self._relative * z) ** 2
        far = residual**2 / 2 > UNEXPLAINED_NATS * variances
        return np.array([np.maximum(self.doubt, far), (1 - self.doubt) / self.variances])

    def start(self, messages: Messages) -> None:
        self.factors[0] = max(1.0, 0.1 * self._prior["hot_sd"]) if self._learned[0] else 1.0
        (y, variances), unit = self._replicates.pooled(self.y, self.variances), messages.y_unit
        messages.set_readings(y / unit, variances / unit**2 + 0.01 * messages.row_variances)

    def update(self, messages: Messages) -> float:
        unit, places, gains = messages.y_unit, self._replicates.places, self._replicates.gains
        # What the entries predict for each reading.
        mean, spread = gains * messages.row_means[places] * unit, gains**2 * messages.row_variances[places] * unit**2
        if not np.isfinite(mean + spread).all():
            return np.inf
        self._spread = spread
        if self._prior["sd_width"]:
            # An empty row reads additive noise alone. Scaled by that reading, a relative error would explain it away.
            size = np.minimum(np.abs(self.y), np.abs(mean) + _PLAUSIBLE * np.sqrt(spread))
            np.copyto(self._parts[1], (self._relative * size) ** 2, where=self._detected)
        residual, total = self.y - mean, spread + self.variances
        squares = residual**2 / total
        # The log probability of each reading, and its slope and curvature in the prediction.
        fits, slope, curvature = (
            -0.5 * (squares + np.log(2 * np.pi * total) * self._detected),
            residual / total,
            1 / total,
        )
        rows = self._censored
        sd = np.sqrt(spread[rows] + self.factors**2 @ self._parts[:, rows])
        margin = np.clip((self._floor[rows] - mean[rows]) / sd, -100.0, 8.0)
        # Near the noise, even an empty row is not sure to stay below the floor. Discrete messages pay for that too.
        evidence = fits.copy()
        evidence[rows] = log_ndtr(margin)
        if self._one_sided:
            hazard = np.sqrt(2 / np.pi) / erfcx(-margin / np.sqrt(2))
            fits, slope[rows], curvature[rows] = evidence, -hazard / sd, hazard * (hazard + margin) / sd**2
        self.doubt = expit(self._wrong - fits)
        self.log_evidence = float(np.logaddexp(self._wrong, evidence).sum())
        weight = np.maximum(1 - self.doubt, _LEAST_WEIGHT)
        # Even that weight would let a reading that is far enough off drag the entries and the levels along.
        curbed = (weight == _LEAST_WEIGHT) & (squares > _FAR**2)
        slope[curbed] *= _FAR / np.sqrt(squares[curbed])
        self._learn_levels(weight * self._informative * slope**2, weight * self._informative * curvature, spread)

        # The Gaussian reading with that slope and curvature, less the weight that it loses if it may be wrong.
        noise = 1 / np.maximum(weight * curvature, _LEAST_WEIGHT / total) - spread
        target = np.where(self._detected & ~curbed, self.y, mean + slope / curvature)
        target, noise = self._replicates.pooled(target, np.maximum(noise, 0.01 * spread))
        messages.set_readings(target / unit, noise / unit**2)
        # A geometric mean, since rows may differ by decades.
        return float(np.exp(np.mean(np.log(total) + np.minimum(squares, _FAR**2) * self._detected - 1))) / unit**2

    def _learn_levels(self, squared_slope: np.ndarray, curvature: np.ndarray, spread: np.ndarray) -> None:
        """A fixed-point step towards the levels that make the residuals likeliest."""
        for level in np.flatnonzero(self._learned):
            if (expected := self._parts[level] @ curvature) > 0:
                self.factors[level] *= np.sqrt(self._parts[level] @ squared_slope / expected)
        if self._learned[0]:
            # Noise far below the rows' variance cannot be seen yet, and would take many steps to grow back.
            unseen = 0.1 * np.sqrt(np.median(spread) / self._parts[0].mean())
            self.factors[0] = max(min(self.factors[0], self._most_sd), unseen, self._prior["least_sd"])
        self.factors[1] = np.clip(self.factors[1], 1e-4, self._most_relative)


def _loudest(rows: np.ndarray) -> float:
    """For A x ≥ 0, the greatest factor on `sd` that leaves so many readings below the floor, even at twice the floor.

    These messages learn the noise from the detected readings, among which small entries can pass for it.
    """
    share = rows["undetected"].mean() - 2 * np.exp(rows["lost"].max()) - _CHANCE / np.sqrt(len(rows))
    if share <= 0.5 or rows["floor"].max() <= 0:
        return np.inf
    return float(2 * (rows["floor"] / rows["sd"]).max() / ndtri(share))
