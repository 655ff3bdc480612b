"""Chooses between holding, a step, a trial and going back, and says why.

A step's gain exceeds its standard deviation over all mechanisms. A trial's does under the likeliest, which
the trial tests. Going back needs less: the plant's own setting stands unless a change has proved itself.
"""

from dataclasses import dataclass

from foulcast.advice.operating.search import Bounds, Estimate, Forecasted, Search, Step, within
from foulcast.advice.operating.state import Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.core.units import DAY, HOUR, LMH

_WORTH_SAYING = 0.5 * DAY
_OPENINGS = {
    "step": "Take a step",
    "trial": "Run a trial",
    "back": "Step back, as the measured fouling does not bear out the change",
}


@dataclass(frozen=True)
class Decision:
    """With no setting, it is to hold still. `quoted` is what the reason promises."""

    reason: str
    action: str = "hold"
    setting: Setting | None = None
    quoted: Forecasted | None = None


def decide(
    search: Search, bounds: Bounds, best: Setting, standing: Setting | None, wording: "Wording"
) -> Decision:
    """`standing` is the step that was advised last, from the same running setting."""
    origin = search.running.origin
    back = search.towards(bounds, within(bounds, origin), shares=(1.0,)) if origin else []
    settings = sorted({*back, *search.towards(bounds, best), *([standing] if standing else [])})
    steps = sorted(search.weigh(settings), key=lambda step: -step.expected.gain.mean) if settings else []
    promising = [
        step for step in steps if _is_promising(step) or (step.setting in back and _has_harmed(step))
    ]
    safe = [step for step in promising if _is_safe(step)]
    if not safe:
        return Decision(wording.why_hold(search, steps, unsafe=bool(promising)))
    enough = TUNING.steadiness * safe[0].expected.gain.mean
    step = next(
        (each for each in safe if each.setting == standing and each.expected.gain.mean >= enough), safe[0]
    )
    action = "step" if _is_clear(step.expected.gain) else "trial"
    quoted = step.expected if action == "step" or not _is_promising(step) else step.likeliest
    if step.setting in back or _undoes(search, step.setting):
        action = "back"
    return Decision(wording.why_change(search, step, action, quoted), action, step.setting, quoted)


def _is_clear(gain: Estimate) -> bool:
    return gain.mean > gain.sd


def _is_promising(step: Step) -> bool:
    worth_a_trial = _is_clear(step.likeliest.gain) and step.chance >= 0.5 and step.expected.gain.mean > 0
    return _is_clear(step.expected.gain) or worth_a_trial


def _has_harmed(back: Step) -> bool:
    return back.chance >= TUNING.return_chance and back.expected.gain.mean > TUNING.least_doubt / 2


def _is_safe(step: Step) -> bool:
    return step.unlucky_loss <= TUNING.most_unlucky_loss and step.present_gain >= -TUNING.most_present_loss


def _undoes(search: Search, setting: Setting) -> bool:
    """Whether it turns a lever back towards where it began."""
    now, origin = search.running.setting, search.running.origin or search.running.setting
    return (setting.filtration - now.filtration) * (origin.filtration - now.filtration) > 0 or (
        setting.sparging - now.sparging
    ) * (origin.sparging - now.sparging) > 0


@dataclass(frozen=True)
class Wording:
    """`kept` names what the advice may change, and `currency` is empty or ends in a space."""

    kept: str
    currency: str
    metered_gas: float

    def hold(self, cause: str) -> str:
        return f"Keep the running {self.kept}{cause}."

    def setting(self, setting: Setting, running: Setting) -> str:
        """The parts of it that differ from the running one."""
        parts = []
        if (setting.filtration, setting.relaxation) != (running.filtration, running.relaxation):
            parts.append(f"{setting.filtration:g} s of filtration")
            parts += [f"{setting.relaxation:g} s of relaxation"] if setting.relaxation else []
        if setting.sparging != running.sparging:
            now, then = (
                float(f"{each.sparging * self.metered_gas * HOUR:.3g}") for each in (running, setting)
            )
            parts.append(f"{then:g} Nm3/h of gas (now {now:g})")
        return " and ".join(filter(None, (", ".join(parts[:-1]), *parts[-1:])))

    def why_change(self, search: Search, step: Step, action: str, quoted: Forecasted) -> str:
        today, setting = search.today, step.setting
        reason = f"{_OPENINGS[action]}: {self.setting(setting, search.running.setting)}"
        if (flux := search.flux_for(setting)) != search.flux_for(search.running.setting):
            reason += f" at a mean of {flux / LMH:.1f} LMH (now {today.flux / LMH:.1f})"
        verb = "save" if search.prices else "add"
        reason += f" keeps net production and should {verb} {self._gain(search, quoted)}"
        if quoted is step.likeliest:
            model = search.model
            cause = (
                "the cake" if model.mechanisms.by_cake @ model.mechanisms.likeliest() > 0.5 else "throughput"
            )
            reason += f", if fouling goes with {cause} as is likely"
            if step.unlucky_loss >= TUNING.least_doubt:
                loss = "cost {:.0f} % more" if search.prices else "lose {:.0f} % of a run"
                reason += f" (else it may {loss.format(100 * step.unlucky_loss)})"
        if step.time_to_clean_gained <= -_WORTH_SAYING:
            days = -step.time_to_clean_gained / DAY
            reason += f", though it brings the coming cleaning forward by {days:.1f} days"
        return f"{reason}."

    def why_hold(self, search: Search, steps: list[Step], unsafe: bool) -> str:
        if unsafe:
            return self.hold(" for now: a step would put too much of this run at risk")
        if not search.prices and search.run_length() >= search.model.fouling.limits.interval * (1 - 1e-9):
            return self.hold(": the maximum interval comes first, so no cycle puts off the cleaning")
        if not steps:
            return self.hold(": the model finds nothing better within the plant file's bounds")
        return self.hold(
            f": the gain of a step, {self._gain(search, steps[0].expected)}, is within the uncertainty"
        )

    def _gain(self, search: Search, quoted: Forecasted) -> str:
        if search.prices is None:
            days = quoted.time_gained
            return f"{days.mean / DAY:.1f} ± {days.sd / DAY:.1f} days between cleanings"
        digits = 0 if quoted.saving.sd >= 10 else 1 if quoted.saving.sd >= 1 else 2
        return f"{quoted.saving.mean:,.{digits}f} ± {quoted.saving.sd:,.{digits}f} {self.currency}a year"
