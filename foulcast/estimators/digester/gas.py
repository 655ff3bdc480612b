"""How far gas readings can be trusted: their noise, the model's misfit, and a meter that reads nothing."""

from dataclasses import dataclass, field

from foulcast.estimators.digester.checks import HOUR
from foulcast.estimators.digester.quarters import DAY
from foulcast.estimators.digester.usual import Mean

FIRST_NOISE = 0.1  # share of the flow, until it is learned
LEAST_NOISE = 0.01  # share of the flow in one quarter of an hour: what AM2b cannot be expected to follow
NOISE_MEMORY = 3 * DAY
LEAST_MEMORY = 20  # readings, where they are sparse
MISFIT_TIME = 3 * HOUR  # over which surprises are averaged to tell misfit from noise
JUMP_SD = 3.0  # a lasting surprise beyond it is taken for a sudden change in the feed
NOTHING = 0.2  # share of the recent flow; a poisoning takes days to get there, a failed meter no time
LEVEL_MEMORY = 7 * DAY  # of that recent flow
PAUSE = 6 * HOUR  # up to which no flow is taken for a gas counter between two pulses
FAR_OFF = 3.0  # the factor between the model and the readings at which the filter has lost them,
LOST_AFTER = 3 * DAY  # if it lasts this long
NEW_NORMAL_AFTER = 28 * DAY  # next to no gas for so long is no failed meter, but a new scale or a new load


@dataclass
class GasMemory:
    noise: float = FIRST_NOISE**2  # variances, of the surprise as a share of the expected flow
    misfit: float = 0.0
    readings: int = 0
    surprise: float = 0.0
    recent_surprise: float = 0.0
    jump: float = 0.0  # that surprise, while it is far beyond the usual
    level: Mean = field(default_factory=Mean)
    pooled: float = 0.0  # flow times seconds, while next to nothing flows
    pooled_for: float = 0.0
    lost_for: float = 0.0

    @property
    def reads_nothing(self) -> bool:
        return self.pooled_for > PAUSE

    @property
    def lost(self) -> bool:
        trickles = self.pooled > NOTHING / 10 * self.level.value * self.pooled_for
        return self.lost_for > LOST_AFTER or (trickles and self.pooled_for > NEW_NORMAL_AFTER)

    def weigh(self, flow: float, expected: float, elapsed: float) -> tuple[float, float] | None:
        """A reading's surprise and its variance, as shares of the expected flow; None if it is set aside."""
        elapsed = min(elapsed, DAY)
        if flow < NOTHING * min(expected, self.level.value):
            self.pooled += flow * elapsed
            self.pooled_for += elapsed
            return None
        if not self.reads_nothing:
            flow = (self.pooled + flow * elapsed) / (self.pooled_for + elapsed)
            elapsed += self.pooled_for
        self.pooled = self.pooled_for = 0.0
        self.level.add(flow, elapsed, LEVEL_MEMORY)
        far_off = not expected / FAR_OFF < flow < expected * FAR_OFF
        self.lost_for = max(0.0, self.lost_for + (elapsed if far_off else -elapsed))
        surprise = min(flow / expected - 1, FAR_OFF)
        self._learn(surprise, elapsed)
        # Misfit lasts for hours, so the many readings within them count as one.
        return surprise, max(self.noise, LEAST_NOISE**2) + max(self.misfit, 0.0) * max(
            1.0, 2 * MISFIT_TIME / elapsed
        )

    def _learn(self, surprise: float, elapsed: float) -> None:
        self.readings = min(self.readings + 1, 1000)
        weight = max(1 / (self.readings + 4), min(elapsed / NOISE_MEMORY, 1 / LEAST_MEMORY))
        jitter = (surprise - self.surprise) ** 2 / 2
        self.noise += weight * (min(jitter, 25 * max(self.noise, LEAST_NOISE**2)) - self.noise)
        self.surprise = surprise
        fresh = min(1.0, elapsed / MISFIT_TIME)
        self.recent_surprise += fresh * (surprise - self.recent_surprise)
        from_noise = self.noise * fresh / (2 - fresh)
        limit = JUMP_SD**2 * (from_noise + max(self.misfit, LEAST_NOISE**2))
        self.jump = self.recent_surprise if self.recent_surprise**2 > limit else 0.0
        self.misfit += weight * (min(self.recent_surprise**2, limit) - from_noise - self.misfit)
