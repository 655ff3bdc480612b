"""The sentence that goes with each piece of advice."""

from dataclasses import dataclass

from foulcast.advice.operating.days import flux_for
from foulcast.advice.operating.decision import Decision
from foulcast.advice.operating.search import Search
from foulcast.advice.operating.state import Setting
from foulcast.advice.operating.tuning import TUNING
from foulcast.core.units import DAY, HOUR, LMH

NO_CYCLE_YET = "No cycle is advised yet: the running one is still being measured."
NO_CYCLE = (
    "No cycle is advised, because none is seen: the train filters without pause, or the readings are too far "
    "apart to show the pauses."
)
NO_PRICE = " This is for the most days: the least cost needs recovery_clean in [train.costs]."
_WORTH_SAYING = 0.5 * DAY
_OPENINGS = {
    "step": "Take a step",
    "trial": "Run a trial",
    "back": "Step back, as the measured fouling does not bear out the change",
}


@dataclass(frozen=True)
class Reasons:
    kept: str  # what the advice may change
    currency: str | None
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

    def of(self, decision: Decision | None, search: Search) -> str:
        if decision and decision.action != "hold":
            return self._change(decision, search)
        if decision and decision.too_risky:
            return self.hold(" for now: a step would put too much of this run at risk")
        if not search.prices and search.run_length() >= search.model.fouling.limits.interval - 1.0:
            return self.hold(": the maximum interval comes first, so no cycle puts off the cleaning")
        if decision is None:
            return self.hold(
                ": the model finds nothing better within the bounds on the settings and the flux"
            )
        return self.hold(f": the gain of a step, {self._gain(decision, search)}, is within the uncertainty")

    def _change(self, step: Decision, search: Search) -> str:
        running = search.running.setting
        reason = f"{_OPENINGS[step.action]}: {self.setting(step.setting, running)}"
        now, then = (flux_for(search.day, running, each) / LMH for each in (running, step.setting))
        if abs(then - now) > 0:
            reason += f" at a mean of {then:.1f} LMH (now {now:.1f})"
        reason += f" keeps net production and should {'save' if search.prices else 'add'} "
        reason += self._gain(step, search)
        if step.cause:
            chance = min(100 * step.cause.chance, 99)
            reason += f", if fouling goes with {step.cause.name}, which has a chance of {chance:.0f} %"
        if step.cause and step.unlucky_loss >= TUNING.least_doubt:
            loss = "cost {:.0f} % more" if search.prices else "lose {:.0f} % of a run"
            reason += f" (else it may {loss.format(100 * step.unlucky_loss)})"
        if step.cleaning_delayed <= -_WORTH_SAYING:
            reason += (
                f", though it brings the coming cleaning forward by {-step.cleaning_delayed / DAY:.1f} days"
            )
        return f"{reason}."

    def _gain(self, step: Decision, search: Search) -> str:
        if not search.prices:
            return f"{step.time_gained / DAY:.1f} ± {step.time_gained_sd / DAY:.1f} days between cleanings"
        digits = 0 if step.saving_sd >= 10 else 1 if step.saving_sd >= 1 else 2
        amount = f"{step.saving:,.{digits}f} ± {step.saving_sd:,.{digits}f}"
        return " ".join(filter(None, (amount, self.currency, "a year")))
