"""The tuning of the membrane filter. Times are in seconds. A wander is a share per square root of a day."""

from typing import NamedTuple

from foulcast.core.units import DAY, HOUR, MINUTE


class Tuning(NamedTuple):
    # How far the plant may stray from the model
    scouring_sd: float = 0.6  # of the logarithm: a factor of three is two standard deviations
    consolidation_sd: float = 1.0  # wider, since it also stands in for fouling that Robles leaves out
    specific_resistance_sd: float = 0.6
    creep_sd: float = 0.25
    backwash_cake_sd: float = 0.2  # the paper's equation keeps all of the cake, and a lifted one leaves none
    memory: float = 60 * DAY  # in which a multiplier forgets what it has learned
    most_multiplier: float = 4.0  # as a logarithm
    offset_wander: float = 50.0  # Pa per square root of a day
    afresh_sd: float = 0.3  # share, of a resistance taken from one reading or after a stop

    # How fast R_M + R_I may move, beyond consolidation
    averaged_wander: float = 0.1  # while cycles are not seen, and it includes the cake
    least_wander: float = 0.003
    most_wander: float = 2.0  # enough to follow a TMP jump
    tolerated_error: float = 0.015  # share of TMP over a cycle, before it is let wander faster

    # The noise of a reading
    cake_error: float = 0.7  # share of the cake's resistance, for the model's error in the shape of a cycle
    start_error: float = 3.0  # the same, added at the very start of a filtration,
    start_time: float = 15.0  # while pump and cake settle
    noise_memory: float = 300.0  # readings
    least_noise: float = 0.001  # share of TMP
    most_noise: float = 0.3
    least_rest_noise: float = 5.0  # Pa
    most_rest_noise: float = 5e3
    backwash_noise: float = 2.0  # times that in filtration
    faithful_backwash: float = 0.1  # share by which backwashes may read off the model's, and still be used

    # Outliers
    reject: float = 5.0  # sd
    step_readings: int = 4  # different outliers on one side that make a real step,
    step_time: float = 45.0  # if they span this
    large_step: float = 2.0  # a step by more than this factor, or one of the offset,
    large_step_time: float = 15 * MINUTE  # must last this long

    # The running cycle, which places the pump's switches
    cycle_gain: float = 0.1  # by which each hour changes its times
    off_timer: float = 1.5  # steps; a switch further from where it was due is placed half way

    # The correction of the predicted TMP
    error_gain: float = 0.02
    flux_memory: float = 1000.0  # readings

    # What is published
    hidden_cake: float = 0.5  # sd of the share of the cake that passes for R_I,
    hidden_cake_backwashed: float = 0.2  # and where a backwash showed R_M + R_I in the last day
    least_sd: float = 0.015  # share of R_M + R_I: a cake that pauses hardly move shows little of itself
    least_sd_backwashed: float = 0.003  # the viscosity law is no better
    fine_interval: float = 15.0  # slower readings show the cake less well
    most_cake_share: float = 0.15  # of R_M + R_I, where only the model speaks for it
    averaged_sd: float = 0.05  # share of R_M + R_I, for cake that the model does not expect
    lasting_continuous: float = 0.5  # share of a run's growth put down to R_I, with no pause to tell,
    lasting_sampled: float = 0.9  # and with pauses that are not seen, which keep the cake from building up
    learning_time: float = 4 * HOUR  # of filtration: some fifty cycles
