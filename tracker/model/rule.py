"""The constants that decide an event, each with its reason. docs/model.md states the rule.

None has the units of the data. Lengths are in ticks.
"""

# How long is long enough

WARM_UP = 24  # fewer ticks say too little about the noise
LASTING = 5  # anything shorter is a spike
PATIENCE = 3  # for a known level, which the filter has seen before and needs less proof of
VOLATILITY_STAY = 20  # a shorter spell of noise is a burst
YOUTH = 100  # until then a regime, or a visit to one, is still showing what it is
TREND_STAY = 200  # a shorter climb may be part of a cycle
LOOK_BACK = 600  # older ticks add little to a question about the present, and cost as much as new ones
FIRST_STAY = 200  # how long a regime is expected to last until it has shown otherwise
MEMORY = 10  # windows; a regime's parameters and portrait rest on this much of its past

# What matters, since with enough ticks everything is significant

LEVEL_MATTERS = 0.7  # spreads
SWAYS = 3.0  # a regime's own slow drift, which it may stray by and still be itself
VOLATILITY_MATTERS = 1.6  # a ratio
PLAIN = 3.0  # spreads; levels this far apart are told apart by single ticks
DRIFT = 0.25  # of the way to a plainly different level; less than this is nothing beside it
SLICES = 4.5  # spreads; slices of one slow series lie about 3.5 apart, so wider gaps are real
ALIKE = 0.85  # of what matters; closer regimes are merged. It is under 1, so that none is born only to merge
TRIM = 0.1  # the share of ticks that may be spikes without moving a level or a spread
BURST = 1 / 3  # the share that may be bursts without moving a volatility

# What is proof

SURE = 5.3  # standard errors by which the latest ticks depart from their regime
FAR = 4.0  # spreads at which five ticks have left their regime, however slow it is
RETURNS = 30.0  # a regime that has crossed its spread this often is no random walk
STEADY = 6.0  # standard errors of a slope, and spreads that it must have climbed
DOUBT = 3.0  # standard errors by which a visit may differ from its regime and still be known again
CONFIRMING_ODDS = 19.0  # the filter's odds, 95%, at which a known regime is heard
DANGER = 0.35  # the probability at which louder regimes are heard, where volatility comes in spells
SCORE_LIMIT = 3.0  # usual misses; no tick scores more, so that spikes prove nothing
LOYALTY = 0.15  # nats a tick by which a refit prefers the regime announced, so that ids keep their meaning

# The comparison of two accounts of the same ticks, in a review and in `fit`

BAR = 6.0  # nats that one more regime must gain, beyond the cost of saying when it holds
SLOW_MEAN = 0.125  # weight of the newest tick in the mean that lets "no change" drift
SPIKE = 4.0  # usual moves; a tick this far out that comes straight back says nothing of the next
WANDERING = 0.6  # `fit` gives no level to a series this alike to itself a thirtieth of a window earlier
SMOOTH = 0.45  # two moves that differ by less than this share of their sum are one move


def caution(sensitivity: float) -> float:
    """What `--sensitivity` multiplies the nats and the patience by: 2 at 0, 1 at 0.5, and ½ at 1."""
    return float(4 ** (0.5 - sensitivity))


def threshold(caution: float) -> float:
    """The filter's probability that confirms a switch."""
    return float(1 / (1 + CONFIRMING_ODDS ** -(caution**1.5)))
