"""Every number of the rule for orders, each with its reason. The other modules hold none.

`python -m tools.measure_rules --audit` halves and doubles each, and counts the verdicts that this
moves. Lengths of steps are counted in halvings of h. A "change" is that of the slope, from one
step to the next.
"""

# What passes

# On finite meshes, terms of higher order still move the slope by about this much.
TOLERANCE = 0.1
# Two steps: one gives the slope, and the other shows whether it has settled.
MIN_LEVELS = 3
# A passing order is at least this share of the expected one, so that a stall never passes.
MIN_SHARE_OF_ORDER = 0.5
# Differences of orders below this many tolerances are not held against a column.
SPARE_TOLERANCES = 0.5
# Rounding moves a slope by about this share of its worst case, since the errors seldom line up.
USUAL_SHARE_OF_ROUNDING = 0.5

# Regular refinement: where the order is heading

# A drift is followed for this many halvings: a user might still refine that far.
HORIZON = 4.0
# From afar, a drift towards the expected order speeds up before it slows down. Following it for
# longer than this would overshoot.
APPROACH_HORIZON = 2.0
# No drift is followed beyond this many times its last change, or else a tiny change after a
# tinier one would extrapolate to anything.
MAX_DRIFT = 30.0
# Changes fade like h as a rule. Over a long step they are not trusted to shrink below this share.
MIN_FADING = 0.5
# Nor are they trusted to fade faster than this power of h, whatever the last two did.
MAX_FADING_POWER = 2.0
# A change this small is not followed: the ratio of two such is noise.
NEGLIGIBLE_CHANGE = 0.002
# What 1 % of noise in the errors can make of a change. Two larger changes that grow are a drift.
NOISY_CHANGE = 0.05
# An order that has just changed by more than this many tolerances may only be passing through.
PASSING_TOLERANCES = 2.0
# The up and down of this many last slopes is their swing. Earlier ones are pre-asymptotic.
SWING_STEPS = 8
# A swing that has died down counts for no more than this many times the last two changes.
MAX_SWING_CHANGES = 5.0
# After a swing of more than this many tolerances, the last slope may be right by chance.
SWING_TOLERANCES = 5.0
# A shorter last step must agree with the order over the last whole halving. Unstructured meshes
# refine by factors of 1.8 to 2.2, which count as one.
WHOLE_STEP = 0.85

# Regular refinement: which orders remain possible

# The order may drift this many times as far as it would if its changes faded like h.
DRIFT_SAFETY = 4.0
# One unlucky mesh can move log(error) by this much, so its step's slope may be undone that far.
MAX_OUTLIER = 0.35
# An order that has moved away on each of this many steps will not come back.
ONE_WAY_STEPS = 4

# Irregular steps: the least-squares fit

# Steps that shrink h by less than this factor have noisy slopes, as in an adaptive run.
SHORT_STEP_RATIO = 1.4
# Such steps are fitted over this last factor of h, unless the caller names another.
FIT_SPAN = 2.0
# It takes this many levels, and so three changes, to tell noise from an order that settles.
MIN_FIT_LEVELS = 5
# The confidence of the interval for the slope, by Student's t.
FIT_CONFIDENCE = 0.99
# A wave moves log(error) between the ends of the fit by up to this many standard deviations: a
# sine's crest and trough are 2.8 of them apart.
WAVE_DEVIATIONS = 3.0
# And as a rule it moves it by this many.
USUAL_WAVE_DEVIATIONS = 2.0
# A part of the fit is noisier than the whole, and may differ from it by this many tolerances.
PART_TOLERANCES = 1.5
# The last levels may leave the fitted line by this many times the noise of those before them.
TAIL_DEVIATIONS = 4.0
# A single level is taken to be off by this many times the median noise.
LEVEL_DEVIATIONS = 2.0
# The noise is that of this many last levels, since the first ones of a run are far rougher.
NOISE_LEVELS = 16
# Slopes that swing by less than this share of their drift are smooth, so the drift is real.
SMOOTH_SWING = 0.5
# A run of this many spans shows its drift by two fits; a shorter one, by the halves of one.
LONG_RUN = 1.5
# However long the span, at least this share of the drift over it is still to come.
MIN_DRIFT_TO_COME = 0.3

# Round-off. Sizes are relative to the solution

# An error this small is the rounding of the solution itself, a thousand times over.
ROUNDING_LEVEL = 1e-13
# An ordinary linear solve amplifies round-off to this.
SOLVER_NOISE = 1e-11
# About half the digits of a double. A stall above it is the method's own.
MAX_FLOOR = 1e-7
# Errors within this factor of a floor may feel it: by 1 %, which moves a slope by 0.015.
NEAR_FLOOR = 100.0
# An error may be at round-off where the order would put it this many times higher, but no more.
MAX_DROP_TO_ROUNDING = 1000.0
# An exact solution's first error is within this many times the rounding level.
EXACT_START = 10.0
# A step of a lower order than this makes no progress.
STALLED = 0.25
# A change of more than this is a bend, and no slow drift.
BEND = 0.1
# Above the solver's noise, a floor shows on the last level only if it leaves less than this share
# of the slope.
SHARP_BEND = 0.5
# Slopes that all lie this close together have not been touched by round-off.
STRAIGHT = 0.02
# Round-off grows like a condition number, at worst as this power of 1/h. Faster is an instability.
MAX_FLOOR_GROWTH = 4.0
# Errors on a floor wander. Only a rise by more than this factor is a climb.
CLIMB = 3.0
# A floor moves the levels above it by up to this many times its height, since it wanders.
FLOOR_HEIGHTS = 2.0
# But by no more than this share of each: those that it bends more are left out.
MAX_BENDING = 0.04
# An order that was further off than this above the solver's noise has not merely arrived late.
LATE_ARRIVAL = 0.5
# A value that printing may have changed by more than this share has a single digit.
ONE_DIGIT = 0.05

# A logarithm. A gain is what error / h^p gains at one halving, as a share of itself

# Three gains: two ratios, so that they can be seen to have settled.
MIN_LOG_LEVELS = 4
# Without a logarithm the gains halve at each step, and with one they stay. This lies midway.
FADING_GAIN = 0.75
# At this pace a logarithm would need a thousand halvings to double the constant.
NEGLIGIBLE_GAIN = 1e-3
# Gains that head for less than this share of the last one are taken to head for zero.
NEGLIGIBLE_LIMIT = 0.25
# Gains may go on changing this many times as far as they just did; twice what a term in h would.
GAIN_SAFETY = 2.0
# Gains persist if at least this share of the last one is left after that.
PERSISTING_GAIN = 0.5
# Shorter steps can show a logarithm, but not that there is none: a fading gain changes too little.
MIN_LOG_STEP = 0.9
# Steps that differ by more than this factor in length cannot show a logarithm.
MAX_STEP_SPREAD = 2.0
# A column grows without bound if each gain is this share of the one before, as a logarithm's is.
UNBOUNDED_GAIN = 0.95

# Values with an unknown limit

# Roache's factor of safety for an order that was observed on three grids or more.
GCI_SAFETY = 1.25
# An order below this is a stall, and extrapolates to nowhere.
MIN_ORDER = 0.05
# Richardson's order is sought within ± this. No method in use has a higher one.
MAX_ORDER = 30.0
# A difference of two values counts if it is this many times their rounding.
MIN_DIFFERENCE = 2.0

# A grid of two sizes, such as h and dt

# The order in the other size is sought from this on. A lower one cannot be told from a stall.
MIN_SEPARATED_ORDER = 0.4
# And up to this, which few methods pass.
MAX_SEPARATED_ORDER = 8.0
# So many orders are tried between them, which puts neighbours 5 % apart.
TRIAL_ORDERS = 60
# An order whose fit is within this factor of the best one may as well be the true one.
NEAR_BEST_FIT = 2.0
# An order that arrives at a half-integer halves its distance at each step, and one that does not
# keeps it. This lies midway.
ARRIVING_ORDER = 0.75
