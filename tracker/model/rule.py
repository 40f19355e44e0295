"""Every constant that decides an event, each with its reason. docs/model.md states the rule.

None has the units of the data. docs/accuracy.md says what halving or doubling each one does.
"""

# How long is long enough, in ticks

WARM_UP = 24  # fewer ticks say too little about the noise
LASTING = 5  # anything shorter is a spike
PATIENCE = 3  # for a known level, which the filter has seen before and needs less proof of
VOLATILITY_STAY = 20  # a shorter spell of noise is a burst
LOOK_BACK = 600  # older ticks add little to a comparison, and cost as much as new ones
YOUTH = 100  # until then a regime is still finding its parameters, and has no inertia
FIRST_STAY = 200  # how long a regime is expected to last until it has shown otherwise
MEMORY = 10  # windows; a regime's parameters rest on this much of its past
LOYALTY = 0.5  # nats a tick by which a refit prefers the regime announced, so that ids keep their meaning

# The comparison

BAR = 6.0  # nats that one more regime must gain, beyond the cost of saying when it holds
CLIMB = 2.5  # nats for each spread that a series has climbed beyond a plain distance from a long past
SLOW_MEAN = 0.125  # weight of the newest tick in the mean that lets "no change" drift
RANK_SHARE = 0.6  # of the bar must show in ranks alone, which no odd shape of noise can fool
CONFIRMING_ODDS = 19.0  # the filter's odds, 95%, that confirm a switch

# What matters, since with enough ticks everything is significant

LEVEL_MATTERS = 0.7  # spreads
VOLATILITY_MATTERS = 1.6  # a ratio
PLAIN = 3.0  # spreads; levels this far apart are told apart by single ticks
SLICES = 4.5  # spreads; slices of one slow series lie about 3.5 apart, so wider gaps are real
DRIFT = 0.25  # of the way to a plainly different level; a regime that creeps less is still itself
DOUBT = 3.0  # standard errors by which a visit may differ from its regime and still be known again
TRIM = 0.1  # the share of ticks that may be spikes without moving a level or a spread
BURST = 1 / 3  # the share that may be bursts without moving a volatility
SPIKE = 4.0  # usual moves; a tick this far out that comes straight back says nothing of the next
WANDERING = 0.6  # a series this alike to itself a thirtieth of the window earlier keeps to no level

# The watch, which only proposes: these trade time against delay

WATCH_ALLOWANCE = 0.35  # standard deviations of a tick's score that count for nothing
WATCH_ALARM = 9.0  # the sum of the rest that earns a comparison

# Several columns as one regime

COLUMN_CAUTION = 2.0  # times the logarithm of their count: the further nats for a change that one alone shows
COLUMN_PRICE = 1.25  # nats for each further column in a sum that is weighted to show a change
SMOOTH = 0.45  # two moves that differ by less than this share of their sum are one move


def caution(sensitivity: float) -> float:
    """What `--sensitivity` multiplies the bar and the patience by: 2 at 0, 1 at 0.5, and ½ at 1."""
    return float(4 ** (0.5 - sensitivity))


def threshold(caution: float) -> float:
    """The filter's probability that confirms a switch."""
    return float(1 / (1 + CONFIRMING_ODDS ** -(caution**1.5)))
