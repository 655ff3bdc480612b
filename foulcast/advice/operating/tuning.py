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
    same_period: float = 0.02  # of the cycle's length, but no less than the timer's resolution
    timer_resolution: float = 2.0
    same_split: float = 4.0  # about a pump's ramp, which may be counted to either phase
    same_gas: float = 0.03  # relative
    scatters: float = 6.0  # times the typical change from one hour to the next
    settling_hours: int = 6  # whose median fixes a setting that was not advised; two days if it scatters
    on_the_beat: float = 0.02  # of the reading interval; a time this near a multiple was only counted
    blur_share: float = 1 / 3  # of the reading interval: the mean error of such a time
    whole_hour: float = 0.9  # an hour that a gap or a stop has cut shorter misjudges the reading interval
    sliver: float = 0.2  # of an hour's readings; with fewer in filtration, it shows only a start or a stop
    origin_kept: float = 180 * DAY  # a setting that has run this long is the plant's own
    longest_ramp: float = 15.0  # a greater shortfall of production in a cycle is standby
    ramp_share: float = 0.1  # the same, of the filtration time

    # Learning the response. Each is a standard deviation.
    first_rate: float = 0.2 / DAY  # of the resistance, before any fouling rate is measured
    rate_wander: float = 0.035  # of the fouling rate in a day, by changes of the sludge that nothing measures
    rate_at_cleaning: float = 0.15  # a cleaned membrane is not quite the one it was
    first_noise: float = 0.004  # of a period's mean resistance, until its scatter has been seen
    least_noise: float = 0.0005
    lasting_noise: float = 0.7  # the error that stays, in a day, over that of one period
    cake_error: float = 0.2  # of any change that the model predicts in the cake
    gas_elasticity: float = 0.4  # by how much d ln cake / d ln gas may differ from the model's
    ageing: float = 0.3  # of d ln rate / d ln resistance, beside what the cake explains
    residual_cake: float = 0.25  # of the resistance: cake that outlasts a pause, and so passes for R_I

    # How the learning forgets, and the residual cake
    noise_periods: int = 12  # over which the scatter is averaged
    memory: float = 180 * DAY  # the sludge changes with the seasons, so evidence fades
    most_residual: float = 0.7  # of R_M + R_I
    compressibility: float = 0.5  # the residual cake's resistance goes with the total to this power
    scoured_filtering: float = 0.1  # its scouring in filtration over that in a pause: suction holds it on

    # What fouling goes with
    usual_consolidation: float = 1.1  # the sd of the log multiplier, on a train that Robles et al. describe
    usual_creep: float = 0.8
    odds_by_fit: tuple[float, float] = (0.15, 2.0)  # the least and the most; three steps outweigh the most
    in_question: float = 0.3  # the chance of the other cause, at which a change has not proved itself
    negligible: float = 0.005  # the chance of a mechanism that is not projected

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
    unlucky: float = 0.15  # the chance of an outcome worse than the one that is guarded against
    most_unlucky_loss: float = 0.09
    most_present_loss: float = 0.02  # of a run, by bringing the coming cleaning forward
    steadiness: float = 0.5  # a step stands while it gains this share of what the best would

    # The cliff: within a day, the cake doubles
    cliff_rise: tuple[float, float] = (0.12, 0.35)  # the least and the most of the resistance that counts
    like_flux: float = 0.93  # of an hour's, to be compared with it; a step raises the flux by less
    compared_hours: int = 3
    cliff_memory: float = 90 * DAY  # for which the setting that failed is not advised

    # The countdown to the relaxation
    usual_pace: float = 1.3  # cake that builds up to this much faster than usual is scatter between cycles
    shortest_share: float = 0.5  # of the advised filtration: a PLC that follows must go on producing


TUNING = Tuning()
