"""Every number that tunes the operating advice. Times are in seconds."""

from dataclasses import dataclass

from foulcast.core.units import DAY, HOUR


@dataclass(frozen=True)
class Tuning:
    # When advice is given
    period: float = 6 * HOUR  # between two pieces of advice
    shortest_day: float = 18 * HOUR  # that a change may cut a day to; less shows the daily pattern
    learning: float = 1.5 * DAY  # of measured fouling before any step, which outlasts the filter's settling
    measuring: float = 2.7 * DAY  # after a change, so that advice followed daily moves every third day
    far: float = 14 * DAY  # with the cleaning further off, advice stands for two days and not one
    cycle_shows: float = 3 * HOUR  # in service, by which any pauses have been seen
    sustained: float = 30 * DAY  # without a recovery clean, that make a flux sustainable

    # Telling a change of setting from the scatter of measuring it
    same_period: float = 0.02  # of the cycle's length, or else 2 s
    same_split: float = 4.0  # about a pump's ramp, which may be counted to either phase
    same_gas: float = 0.03  # relative
    scatters: float = 6.0  # times the typical change from one hour to the next
    origin_kept: float = 180 * DAY  # a setting that has run this long is the plant's own
    longest_ramp: float = 15.0  # a greater shortfall of production in a cycle is standby

    # Learning the response. Each is a standard deviation.
    rate_wander: float = 0.035  # of the fouling rate in a day, by changes of the sludge that nothing measures
    rate_at_cleaning: float = 0.15  # a cleaned membrane is not quite the one it was
    first_noise: float = 0.004  # of a period's mean resistance, until its scatter has been seen
    least_noise: float = 0.0005
    cake_error: float = 0.2  # of any change that the model predicts in the cake
    elasticity: float = 0.25  # by how much d ln cake / d ln setting may differ from the model's
    gas_elasticity: float = 0.4  # the same, for the gas
    residual_cake: float = 0.25  # of the resistance: cake that outlasts a pause, and so passes for R_I
    trust_in_scouring: float = 0.3  # the share of the filter's log multiplier that is taken
    ageing: float = 0.3  # of d ln rate / d ln resistance, beside what the cake explains
    memory: float = 180 * DAY  # the sludge changes with the seasons, so evidence fades

    # Steps
    usual_filtration: tuple[float, float] = (60.0, 900.0)  # the bounds where the plant file gives none
    usual_relaxation: tuple[float, float] = (10.0, 120.0)
    step: float = 0.18  # of each setting; the promise is 20 %, and the running one is only measured
    step_down_in_gas: float = 0.15  # which one step up undoes
    least_step: float = 0.08  # of a time, however coarsely it is measured
    finest: float = 0.12  # the log ratio of neighbouring settings in the search; the optimum is flat
    preference: float = 0.003  # what doubling a setting must gain, so that a plateau moves nothing
    model_error: float = 0.3  # of a predicted change in the run's length, as a standard deviation
    least_doubt: float = 0.01  # the gain that no model resolves
    reversal_doubt: float = 0.007  # added by each turn of a lever, so that advice settles near an optimum
    reversal_memory: float = 60 * DAY
    unlucky: float = 0.15  # the chance of an outcome worse than the one that is guarded against
    most_unlucky_loss: float = 0.09
    most_present_loss: float = 0.02  # of a run, by bringing the coming cleaning forward
    return_chance: float = 0.6  # of a gain, for going back; above a half, or advice would go to and fro
    telling: float = 0.15  # the log ratio of two causes' runs at which a trial half tells them apart
    knowing: float = 3.0  # what a trial tells lasts for months, and what it gains or loses for days
    in_question: float = 0.1  # the least chance of a cause that is worth a trial
    steadiness: float = 0.5  # a step stands while it gains this share of what the best would

    # The cliff: within a day, the cake doubles
    cliff_rise: tuple[float, float] = (0.12, 0.35)  # the least and the most of the resistance that counts
    cliff_memory: float = 90 * DAY  # for which the setting that failed is not advised


TUNING = Tuning()
