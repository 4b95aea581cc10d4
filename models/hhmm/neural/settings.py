"""The tuning of the default model. A frame is 10 ms."""

# The networks

NETWORKS = 3
"""Networks in the ensemble; averaging them steadies the boundaries."""
HIDDEN_UNITS = (160, 96)
"""Units in each hidden layer; a far larger network gained nothing."""
WEIGHT_DECAY = 0.05
"""The L2 penalty, against a batch's summed loss; strong, as one subject may be all there is."""
BATCH_FRAMES = 256
"""Frames in a gradient step."""
LEARNING_RATE = 3e-3
"""Adam's step; high, since the weights of the later rounds are averaged."""
WARM_LEARNING_RATE = 1.5e-3
"""Adam's step when little data trains another model on, so that what it knew is not lost."""
FEWEST_ROUNDS, MOST_ROUNDS = 8, 40
"""Draws to train on: more with more data, up to what keeps training short."""
DRAW_FRAMES = (8_000, 40_000)
"""The fewest and the most frames in a draw; the most bounds the memory."""
DRAWN_SHARE = 2.0
"""Between those, a draw's size against all reviewed frames; less teaches a convention worse."""
MOST_ROUNDS_RETRAINING = 24
"""The most draws when the lab's own model is trained on, which knows most of the data already."""
FRAMES_FOR_ANOTHER_ROUND = 25_000
"""So many reviewed frames earn one more draw."""
TRIAL_SHARE = 0.33
"""The share of one network's rounds that a trial gets, to show what training would bring."""

# The training set

EXAMPLE_FRAMES = 500
"""Frames in a piece that is augmented as one: several strides."""
MOST_FRAMES_AN_ACTIVITY = 900_000
"""Frames kept of each activity, 2.5 h; this bounds the memory."""
SHARE_OF_AN_EXAMPLE = 0.35
"""The share of a piece's frames that a draw uses; neighbours add little."""
POOL_POWER = 0.6
"""An activity is drawn in proportion to this power of its pieces, so that rare ones count."""
STILL_RAD_S = 0.15
"""A foot that turns more slowly stands in for rest, where none is labelled."""
STILL_FRAMES = 25
"""Its rate of turn is averaged over so many frames."""

# Augmentation

TILT_DEG = 15.0
"""The deviation of a random rotation about each axis; no two sensors sit alike."""
PACE_LOG_RANGE = 0.22
"""Time is stretched by up to e to this power each way, for other cadences."""
AMPLITUDE_LOG_RANGE = 0.25
"""The movement is scaled by up to e to this power each way, for shorter and longer steps."""
HIDE_OTHER_FOOT, HIDE_LOAD = 0.25, 0.5
"""Shares of pieces shown without these, so that the model works without them."""

# States

MIDDLE_STATES = 3
"""States between a phase's two edges; they tell its beginning from its end."""
STEPS_AN_EDGE = 3
"""Times that an edge state is chained, which is its least length in frames."""
STEPS_A_MIDDLE = 2
"""Times that a middle state is chained, so that lengths peak near their mean."""
FRAMES_TO_CHAIN_MIDDLES = 25
"""A unit whose mean length is no more than this has each middle state only once."""
TRANSITION_REFUND = 0.5
"""The share of the expected cost of stepping on that is given back; else rest wins."""

# Decoding

EVIDENCE = 0.25
"""The weight of a frame's log score; neighbouring frames see nearly the same signal."""
EVIDENCE_WITHOUT_PHASES = 0.08
"""That weight in a model of activities alone, which change seldom."""
PRIOR_POWER = 0.5
"""The power of a state's frequency that is divided out, so that rare ones can win."""
SCORING_STEPS = (16, 4, 1)
"""Frames between those that are scored, coarse to fine. The shortest swing with its two
neighbours' edge states lasts 20, so it cannot slip through."""
SETTLED_ABOVE = 0.9
"""Between two scored frames that are this surely inside one unit, no more are scored."""
AROUND_S = 3.0
"""Decoded on each side of what is asked for, so that the path has settled."""

# Confidence

SPARE_ONE_IN = 6
"""One subject in so many is kept from the first network, to calibrate on."""
SUBJECTS_TO_SPARE_ONE = 4
"""With fewer subjects, none can be spared."""
MOST_CALIBRATION_SUBJECTS = 12
"""Subjects decoded for it; six weights need no more."""
MOST_CALIBRATION_LIMBS = 8
"""Limbs decoded of each of those subjects."""
HINT_FRAMES = 15
"""The probability of a swing is averaged over so many frames, and no hint is shorter."""
HINT_ABOVE = 0.2
"""The probability of a swing at which one that was not decoded is hinted at."""
NEAR_MISS_S = 0.05
"""No hint lies within three times this of a swing; that is only its blurred edge."""

# Fine-tuning to a subject

LIMBS_TO_LEARN_FROM = 8
"""So many of a subject's reviewed limbs are learnt from, to bound the wait after a correction."""
SAMPLE_S = 60.0
"""So much of a limb's reviewed time is decoded afresh to find the offsets, for the same reason."""
FINE_TUNING_REPEATS = 3
"""The limb that is to be labelled counts so many times."""
FINE_TUNING_LEAST_FRAMES = 300
"""With fewer reviewed frames, the network is left as it is."""
FINE_TUNING_DRAW_FRAMES = 6000
"""Frames in each round."""
FINE_TUNING_ROUNDS = 2
"""Rounds; few, so that a few strides are not learnt by heart."""
FINE_TUNING_LEARNING_RATE = 1e-3
"""Adam's step; lower than in training, to stay near the model."""
FINE_TUNING_AUGMENTATION = 0.5
"""A share of the usual augmentation; the subject and the mounting stay the same."""
FINE_TUNED_SHARE = 0.6
"""The fine-tuned network's weight against the rest of the ensemble."""

# Learning a subject's offsets

MATCH_WITHIN_S = 0.3
"""A reviewed boundary further from a decoded one belongs to another step."""
OTHER_LIMBS_WEIGHT = 0.15
"""The weight of a correction on another limb, against 1 for a limb's own; sensors differ."""
OTHER_LIMBS_TOTAL_WEIGHT = 4
"""The most that all corrections on other limbs weigh together."""
LEAST_CORRECTIONS = 3
"""Reviewed boundaries of a kind before any offset is learnt; one is not a convention."""
OFFSET_CAUTION = 2.0
"""A factor on the variance of the median; an offset within that is mostly left out."""
LEAST_SPREAD_S = 0.04
"""Corrections are taken to scatter this much, even where a few happen to agree."""
MODEL_LENGTHS_WEIGHT = 5
"""The model's mean length of a phase counts as so many of the subject's."""
SHORTEST_PHASE_S = 0.06
"""No offset makes a phase shorter than this."""

# What is left to the starter

SUBJECTS_TO_ASK_THE_STARTER = 6
"""Subjects on whose reviewed time the starter is run, to see what it takes that for."""
CLAIMED_SHARE = 0.03
"""If it finds an activity in this share of their movement, the lab has its own name for that."""
SUBJECTS_TO_KNOW_A_TASK = 5
"""With fewer, a task may well hold an activity that has not been labelled yet."""
