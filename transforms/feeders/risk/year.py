"""The law of a year's total, where jumps come as a Poisson stream: a compound Poisson law, by FFT."""

from dataclasses import dataclass

import numpy as np

_STEPS, _MOST_STEPS = 2**14, 2**21
_STEPS_AN_SD = 12_000  # so that the few steps by which the limit is blurred hold a chance of 0.0001
_BLUR = 3  # steps: a total that is the limit exactly is spread over so many
_FINE = 400  # steps below a percentile, for 1% of it
_DAMPING = 20.0


@dataclass(frozen=True)
class Year:
    """`size` and `per_year` list the jumps. With `is_whole` they are whole numbers, and small totals are exact."""

    size: np.ndarray
    per_year: np.ndarray
    sd: float
    is_whole: bool

    def _cumulative(self, step: float, steps: int) -> np.ndarray:
        """P(total ≤ k·step), for k up to `steps`. A jump is split between its two neighbours so as to keep its mean.

        The transform of the total is exp(φ − Λ), where φ is that of the jumps' rates and Λ their sum. A jump past the
        grid counts in Λ alone, and damping keeps totals past it from wrapping round.
        """
        length = 2 ** int(np.ceil(np.log2(2 * steps + 4)))
        is_within = self.size < (steps + 1) * step
        position, per_year = self.size[is_within] / step, self.per_year[is_within]
        lower = position.astype(np.int64)
        rates = np.bincount(lower, per_year * (1 - position + lower), length)
        rates = rates + np.bincount(lower + 1, per_year * (position - lower), length)
        damping = np.exp(-_DAMPING / length * np.arange(length))
        totals = np.fft.irfft(np.exp(np.fft.rfft(rates * damping) - self.per_year.sum()))
        return np.cumsum(totals[: steps + 1] / damping[: steps + 1])

    @property
    def _chance_of_nothing(self) -> float:
        return float(np.exp(-self.per_year[self.size > 0].sum()))

    def percentiles(self, shares: list[float]) -> list[float]:
        """For shares of at most 0.95, in falling order. Each is sought again on a finer grid while it is near 0."""
        top = 1.01 * ((self.size * self.per_year).sum() + 4.4 * self.sd)  # by Cantelli's inequality
        values, cumulative, step = [], None, 0.0
        for share in shares:
            while share > self._chance_of_nothing:
                if cumulative is None:
                    step = max(top / _STEPS, 1.0) if self.is_whole else top / _STEPS
                    cumulative = self._cumulative(step, int(top / step) + 1)
                at = int(np.argmax(np.append(cumulative, 1) >= share))
                if at >= _FINE or (self.is_whole and step == 1):
                    values.append(at * step)
                    break
                top, cumulative = 2 * (at + _BLUR) * step, None
            else:
                values.append(0.0)
        return values

    def exceedance(self, limit: float) -> float:
        """The chance of a total strictly above the limit."""
        if limit == 0 or self.sd == 0:
            return 1 - self._chance_of_nothing
        if self.is_whole and limit <= _MOST_STEPS:
            within = self._cumulative(1.0, int(limit * (1 + 1e-12)))
        else:
            steps = int(np.clip(_STEPS_AN_SD * limit / self.sd, 2 * _STEPS, _MOST_STEPS - 2 * _BLUR))
            within = self._cumulative(limit / steps, steps + _BLUR)
        return round(float(np.clip(1 - within[-1], 0, 1)), 9)  # below that is the rounding of the transform
