"""The tuning of the digester's estimator. Times are in seconds. An sd is that of a logarithm, so a share."""

import math
from dataclasses import dataclass

from foulcast.core.units import DAY, HOUR


@dataclass(frozen=True)
class Settings:
    # The filter
    warm_up: float = DAY  # the operating point is the mean over one daily cycle
    adaptation: float = 120 * DAY  # over which the organisms adapt to another SRT or temperature
    growth_per_kelvin: float = 1.06  # growth doubles in 12 K
    feed_memory: float = 20 * DAY  # over which the feed's strength returns to the usual one
    shows_kinetics: float = 3 * HOUR  # gas readings further apart do not
    upset_sd: float = 3.0  # a reading further off shows something that the model does not know
    long_pause: float = 4 * DAY  # of the feed, in which AM2b's organisms starve faster than real ones
    lost_after: float = 3 * DAY  # of gas three times off the model's
    jump_time: float = 6 * HOUR  # in which the feed's strength may move as far as the gas has jumped

    # The gas meter
    least_gas_noise: float = 0.01  # in a quarter of an hour: what AM2b cannot be expected to follow
    gas_noise_memory: float = 3 * DAY
    misfit_time: float = 3 * HOUR  # for which the model's errors last
    resting_gas: float = 0.2  # share of the recent flow, under which the gas rests
    least_stop: float = 6 * HOUR  # a shorter rest is never a stop
    new_normal_after: float = 28 * DAY  # next to no gas for so long is a new scale or a new load

    # Lab values
    lab_sd: float = 0.07  # sampling and analysis
    guess_sd: float = 0.3  # of a constant in the plant file, or an old sample
    lab_life: float = 30 * DAY  # after which a sample no longer says what the level is
    analyser_interval: float = 3 * HOUR  # an analyser's errors last this long, so more readings tell no more
    smoothing_time: float = 7 * DAY  # of the samples
    score_weight: float = 0.1  # of the newest sample in each predictor's mean square error
    score_power: float = 6.0  # a predictor's weight is that error to minus this power
    rise_share: float = 0.6  # of the last sample's rise that is expected again in a week
    souring_rise: float = 0.15  # a week, above which the model may not take an estimate under the last sample
    model_reach: float = math.log(2.2)  # how far a predictor may take an estimate from the last sample,
    unsampled_reach: float = math.log(3.0)  # or VFA from the typical value, without any
    shortfall_sd: float = 1.2  # of VFA, for each unit of shortfall that has come since the last sample

    # What is usual, and the signs of inhibited methanogens. Each drop is the least that counts.
    usual_days: int = 60
    yield_drop: float = -math.log(1 - 0.21)  # a feed whose strength wanders by a tenth seldom explains more
    fraction_drop: float = 0.08  # from 65 % of methane to 60 %
    response_drop: float = 0.4  # a change of load or temperature moves it by less
    drop_sd: float = 2.5  # a sign that always varies widely must drop by this many of its own sd
    steady_response: float = 0.15  # the sd above which the daily response says nothing
    response_drop_sd: float = 4.5
    relearn_after: float = 14 * DAY  # of low methane with normal VFA, which is then a weaker feed
