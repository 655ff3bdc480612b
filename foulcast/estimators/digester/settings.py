"""The tuning of the digester's estimator. Times are in seconds. An sd is that of a logarithm, so a share."""

import math
from dataclasses import dataclass

from foulcast.core.units import DAY, HOUR, WEEK


@dataclass(frozen=True)
class Settings:
    # How the digester is run
    assumed_methane_fraction: float = 0.65
    assumed_feed_cod: float = 10.0  # kg/m3, which with the gas gives a feed flow where nothing else does
    recent_memory: float = 3 * DAY  # of the means that stand in for a missing signal
    probe_lag: float = 4 * HOUR  # a tank warms or sours slowly, whatever a probe's noise says
    usual_feed_memory: float = 21 * DAY
    starved_feed: float = 0.3  # share of the usual feed flow, over the last day
    longest_retention: float = 200 * DAY  # less feed or waste than this is taken for a pump at rest
    rarest_wasting: float = 14 * DAY

    # The filter
    warm_up: float = DAY  # the operating point is the mean over one daily cycle
    adaptation: float = 120 * DAY  # over which the organisms adapt to another SRT or temperature
    growth_per_kelvin: float = 1.06  # growth doubles in 12 K,
    most_cooling: float = 15.0  # but follows the temperature only so many K down,
    most_warming: float = 8.0  # and up
    feed_memory: float = 20 * DAY  # over which the feed's strength returns to the usual one
    shows_kinetics: float = 3 * HOUR  # gas readings further apart do not
    upset_sd: float = 3.0  # a reading further off shows something that the model does not know
    long_pause: float = 4 * DAY  # of the feed, in which AM2b's organisms starve faster than real ones
    lost_after: float = 3 * DAY  # of gas that is far off the model's,
    far_off: float = 3.0  # which is by this factor
    jump_time: float = 6 * HOUR  # in which the feed's strength may move as far as the gas has jumped,
    largest_jump: float = 0.5  # up to this

    # The gas meter
    least_gas_noise: float = 0.01  # in a quarter of an hour: what AM2b cannot be expected to follow
    gas_noise_memory: float = 3 * DAY
    least_noise_readings: int = 20  # in that memory, where they are sparse
    misfit_time: float = 3 * HOUR  # for which the model's errors last
    resting_gas: float = 0.2  # share of the recent flow, under which the gas rests
    gas_level_memory: float = WEEK  # of that recent flow
    least_stop: float = 6 * HOUR  # a shorter rest is never a stop
    stop_readings: int = 3  # one low daily total may be a slip
    rests_known_after: float = 2 * DAY
    rest_memory: float = 60 * DAY
    longest_usual_rest: float = 3 * DAY  # a long weekend
    new_normal_after: float = 28 * DAY  # next to no gas for so long is a new scale or a new load

    # Lab values
    lab_sd: float = 0.07  # sampling and analysis
    guess_sd: float = 0.3  # of a constant in the plant file, or an old sample
    lab_life: float = 30 * DAY  # after which a sample no longer says what the level is
    analysis_holds: float = 8 * DAY  # a pH or a feed's COD, until the next weekly sample
    learning_samples: int = 2  # of VFA
    least_cod_left: float = 0.1  # share of the feed's COD that sulphate leaves, however much of it there is
    analyser_interval: float = 3 * HOUR  # an analyser's errors last this long, so more readings tell no more
    smoothing_time: float = 7 * DAY  # of the samples
    furthest_lag: float = 0.25  # of the smoothed samples behind the last; a larger change is real
    usual_miss: float = 2.0  # sd; a sample that all predictors miss by more tests them less
    score_weight: float = 0.1  # of the newest sample in each predictor's mean square error
    score_power: float = 6.0  # a predictor's weight is that error to minus this power
    rise_share: float = 0.6  # of the last sample's rise that is expected again in a week
    longest_rise: float = 2 * WEEK
    souring_rise: float = 0.15  # a week, above which the model may not take an estimate under the last sample
    model_reach: float = math.log(2.2)  # how far a predictor may take an estimate from the last sample,
    unsampled_reach: float = math.log(3.0)  # or VFA from the typical value, without any
    shortfall_sd: float = 1.2  # of VFA, for each unit of shortfall that has come since the last sample,
    suspect_shortfall: float = 0.25  # beyond this much

    # The limit of VFA, in kg/m3
    high_vfa: float = 4.0  # any digester is in trouble above it, whatever it is used to,
    high_vfa_share: float = 0.25  # or above this share of the feed's COD,
    least_high_vfa: float = 0.5  # if that is over so much
    harmless_vfa: float = 0.3  # no digester sours below it,
    harmless_vfa_share: float = 0.1  # though on weak feed this share of the COD is a loss worth knowing
    times_usual_vfa: float = 2.0
    usual_vfa_samples: int = 104  # a year or two, so that a slow souring drags little along
    usual_vfa_spacing: float = 3 * DAY

    # What is usual, and the signs of inhibited methanogens. Each drop is the least that counts.
    usual_days: int = 60
    spread_days: int = 120  # behind a sign's own sd
    yield_drop: float = -math.log(1 - 0.21)  # a feed whose strength wanders by a tenth seldom explains more
    fraction_drop: float = 0.08  # from 65 % of methane to 60 %
    response_drop: float = 0.3  # a change of load seldom moves it further
    drop_sd: float = 2.5  # a sign that always varies widely must drop by this many of its own sd
    relearn_after: float = 14 * DAY  # of low methane with normal VFA, which is then a weaker feed
    back_shortfall: float = 0.3  # under which methane is no longer low,
    recovered_shortfall: float = 0.4  # and has recovered, against what was usual before
    feed_lag_share: float = 0.15  # of the HRT, by which the gas may lag a rise in feed
    longest_feed_lag: float = 4 * DAY
    feed_cut: float = 0.9  # share of the lagged feed, under which the gas has yet to follow a cut
    longest_recovery: float = 14 * DAY  # after a pause of the feed, the gas is given as long again to return

    # The methane's response to the feed's daily swing
    least_swing: float = 0.015  # share of the feed flow
    swing_spacing: float = 3 * HOUR  # readings further apart do not show it
    swing_lag: float = 0.8 * DAY
    swing_known_after: float = 3 * DAY
    response_lag: float = 0.7 * DAY  # removes the ripple that a trend in either flow leaves
    response_days: int = 21  # behind its usual size and timing
