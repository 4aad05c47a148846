"""Every number by which the solver decides something, with its reason.

Those that several stages share come first, and then each stage's own, in the order of the stages. The limits of the
checks, which define "verified", are in `verification/tolerances.py`.
"""

from collections.abc import Mapping

from collocate_dengue.problem.cases.occurrences import SLIVER

# Up to so many controls are also tried one at a time, which takes a few simulations for each.
FEW_CONTROLS = 8
# Up to so many sizes of events and constants are searched across their ranges.
FEW_SIZES = 12
# A cost or a constraint counts for at most this many times what the decisions can move it by.
HEADROOM = 10
# And a state for at most this many times its travel. Only states that barely leave their start are affected.
STATE_HEADROOM = 100
# One call from Python costs as much as so many evaluations of a state's rate, in which work is counted.
CALL_WORK = 150
# Times within this share of the horizon differ only by rounding, such as that of 0.1*3.
SAME_TIME = 1e-11
# Work is counted in evaluations of one state's rate. An optional step may always take this much: a few seconds.
LEAST_ALLOWANCE = 1e8
# Seconds allowed, after the time limit, to write down the best plan.
GRACE = 5.0
# Collocation points in an interval. Odd, so that a state which decays faster than the mesh resolves stays positive.
# Factorising an interval costs (points*states)^3, so a large model does better with more, smaller intervals.
DEGREE, DEGREE_IF_LARGE, STATES_FOR_FULL_DEGREE = 5, 3, 24
# Enough to rank plans and to shape a mesh.
ROUGH_RTOL = 1e-3
# Enough for a cost that is smooth from one plan to the next, as a descent needs.
DESCENT_RTOL = 1e-5
# A cost that is not verified is surely lower than another only if by this share.
CLEAR_LEAD = 1e-4
# At most so many rough optima are solved exactly.
CONTENDERS = 3
# A step of this share of its range, in a stepwise control, is a switch.
SWITCH = 0.2
# A curve may jump at a node, so an interval's first value is read this share inside it.
INSIDE = 1e-7
# With no programme to solve, a mesh only has to carry the samples, as polynomials of this size.
SAMPLED_SIZE = 9
# A state whose values span more than this factor is solved for in logarithms.
WIDE_RANGE = 1e3
# A control whose influence is below this share of the objective's divisor is too small for IPOPT, and is settled apart.
LOW_INFLUENCE = 1e-4
# A smooth control's values in an interval: fewer than the points, or it would exploit the states' error.
SMOOTH_ORDER = 4
# A full polynomial would chatter on a singular arc.
SINGULAR_ORDER = 3
# The classical method follows a decay up to this product of its rate and the step.
STABLE_DECAY = 1.5
# A node within this share of its interval from a kink, a switch or a leap moves there, so that no sliver is left.
NODE_REACH = 0.25
# A change by this share of a span, from one sample to the next, is a leap.
LEAP = 0.12
# A plan has few switches up to the first number. One that fails with over the second will never be done.
FEW_LEAPS, ENDLESS_LEAPS = 45, 100
# Where in their range the first plans hold the controls: the middle, and nearly each end.
TRIAL_LEVELS = (0.5, 0.98, 0.02)
# How closely a first mesh follows the states. It only has to rank plans.
FIRST_FIT = 1e-2
# A smallest miss counts as real if it is this many times the limit: the mesh's error cannot account for it.
CLEAR_MISS = 20
# A control that moves by more than this share of its span from a neighbour's may have jumped to another branch.
SMALL_STEP = 0.04
# A control is at a bound within this share of its span: IPOPT's barrier keeps it so far from one that barely presses.
AT_BOUND = 1e-3
# A rule sees times, states and counts to so many digits, so that rounding does not decide a tie with its threshold.
RULE_DIGITS = 11


class Arrays:
    # A solve goes back and forth between a few sizes of mesh.
    KEPT_MAPS = 8
    # Up to this length, a vector's operations are faster spelt out than as loops.
    FEW = 40
    # About 8 MB.
    BATCH = 1_000_000
    # Making a map takes longer than running it, so a long one is made of runs of this many points.
    LONGEST_MAP = 2000


class Meshes:
    # Beyond this, an error's order is no guide to what cutting will gain.
    MOST_PIECES = 4
    # This share of the new nodes is spread evenly, in case the bends are misjudged.
    EVEN_SHARE = 0.15
    # A sliver is a share of the longest horizon, which a free final time may fall far short of.
    WIDEST_SLIVER = 20 * SLIVER


class Progress:
    # Seconds after which a watcher first hears of a solve, and between two pieces of news.
    FIRST_NEWS, NEWS_EVERY = 3.0, 0.5


class Forcing:
    # A feature narrower than one step of this grid may go unseen.
    GRID = 20_000
    # Keeps the first mesh of a fast oscillation within what can be solved.
    MOST_LANDMARKS = 2_000
    # These halve a step of the grid down to rounding.
    BISECTIONS = 40
    # A curve that moves by this share of its range between two nodes cannot hide a bump between them.
    MOVE = 0.5
    # Beyond so many, curves are those of an index's members, and some stand for all.
    MOST_CURVES = 200


class Spans:
    # A simulation is so much cheaper than a solve that it may have this many times the intervals.
    SIMULATION_ALLOWANCE = 20
    # Bounds over this many times a control's size are a formality, and no measure of it. They still count up to 0.1.
    FAR_BOUNDS, LEAST_SPAN = 10, 0.1
    # The span of a control that has no bounds and stays at 0.
    IDLE_SPAN = 1e-6


class Models:
    # The slivers around a time that moves lie within this share of the horizon, and move with it.
    CARRIED = 100 * SLIVER
    # Definitions are opened only this deep, since each may name the next one twice.
    DEEPEST = 6
    # Where in a stretch its steps are read: at no round share of it, which a condition such as t == 3 might single out.
    PROBE = 0.381966
    # The objective is parted into at most so many terms: each is a parameter at every collocation point.
    MOST_TERMS = 64
    # A command takes turns between a few models: the plan's, its parts, and that with no control.
    KEPT_MODELS = 6
    # More compiled functions than one solve needs, so that the next finds them all.
    KEPT_BUILDS = 60
    # A worker may take turns between a few runs of a sweep, each with its own mesh.
    KEPT_BULKY = 3
    # With more states than this, factorising the collocation's equations costs more than working in the controls alone.
    LARGE = 48
    # Two times that always coincide must still leave IPOPT an interior.
    ORDER_SLACK = 1e-9
    # A repeated integral() is recognised among so many. Beyond them it is only worked out twice.
    COMPARED = 50
    # A matrix with more entries than this, and with more than so many in a row, is faster as one call than spelt out.
    MANY_ENTRIES, FULL_ROW = 500, 10


class Integrator:
    # A component may fall by this factor within an interval, and still be followed relative to itself.
    FALL = 1e-3
    # One that falls by this factor, and rises again later, is run again and followed further down; but only so often.
    LOST, MOST_DESCENTS = 1e-4, 12
    # Past this many steps an interval is better left to the careful method, which can say what is wrong.
    MOST_STEPS = 5000
    # A scale further below a component's largest value would overflow when squared.
    DEEPEST = 1e-150
    # The steps that wait to be sampled hold at most about this many numbers for each vector.
    WAITING = 20_000
    # Past this many of our own steps, CasADi's method is likely to do better.
    MOST_OWN_STEPS = 1000


class StepControl:
    # The next step aims a little below the tolerance, and changes by no more than these factors.
    SAFETY, SHRINK, GROW = 0.85, 0.2, 5.0
    # Where stability sets the step, the solution jitters by the tolerance, and a mesh would be cut to follow that.
    LOOSEST = 1e-4
    # The squared product of the step and the fastest rate: above the first, stability is what limits an explicit step;
    # below the second, an implicit step is too short to pay for itself.
    STIFF, MILD = 1.0, 4.0
    # So many steps in a row must agree before the method changes. A change that is soon undone doubles this.
    PATIENCE = 3
    # An interval that is crossed in a few steps anyway gains nothing from the other method.
    SHORT_STEP = 0.1
    # After this many attempts, the step's length shows how many more an interval would take.
    SETTLED = 100


class Replays:
    # The integrator's errors add up over its steps, and must stay well below what the checks allow.
    TIGHTER = 40
    # Below the first, rounding stops the integrator; above the second, it steps over what matters.
    RTOL_RANGE = (1e-13, 1e-6)
    # Enough for a smooth model, so that most first meshes need no cutting.
    FIRST_INTERVALS = 6
    # A landmark within this share of the horizon from a breakpoint would only add a sliver.
    CROWDED = 1e-4
    # Each round may quarter an interval, so these reach a feature of 1e-7 of the horizon.
    MOST_ROUNDS = 12


class Delays:
    # A jump that comes round again is one derivative smoother each time. After so many, cutting the mesh does as well.
    GENERATIONS = 3
    # A first mesh takes so many echoes, and so many more for each breakpoint. Refinement finds the others.
    FEW_ECHOES, ECHOES_EACH = 40, 5
    # An echo within this share of the horizon from a node would only add a sliver.
    APART = 1e-7
    # Two sides of a node that differ by this share of a curve are a jump, and no seam of a mesh.
    JUMP = 1e-3
    # A time is looked up from this share of the clock inside its interval: a few roundings of t - tau.
    INSET = 1e-14
    # A history is sampled as closely as the tightest replay could tell.
    HISTORY_RTOL = 1e-12
    # No piece is cut below this share of the horizon, which so many halvings reach.
    SHORTEST, MOST_HALVINGS = 1e-10, 50
    # More pieces than this, beyond those that a run begins with, follow only noise.
    MOST_PIECES = 20_000
    # An interval of up to so many delays is cut into steps of one. In a longer one, iterating is cheaper.
    MOST_STEPS = 4
    # Each pass gains about the rate times the piece's length. One that needs more passes is better halved.
    MOST_PASSES = 10
    # In a piece shorter than one of so many, the passes need agree less closely, in proportion.
    PIECES = 10
    # So many pieces are laid out at once. A cut lays them out again.
    PLANNED = 48
    # A table follows the delayed values to this share of their sizes, and the states to this share of the tolerance.
    SHOWN, SHOWN_STATES = 1e-4, 0.1
    # An advanced term may be 0 but for noise, at an optimum. It counts as at least so many times a negligible costate.
    NOISE = 1e3
    # Fixed steps that had to carry more numbers than this would be slower than the adaptive integrator.
    MOST_KEPT = 20_000


class Adjoint:
    # A costate that prices its whole state at this share of the cost need not be followed relative to itself.
    NEGLIGIBLE_PRICE = 1e-6
    # A cost below this share of a simple plan's is that of exact tracking. Its costates are noise, which no step
    # follows.
    ONLY_ROUNDING = 1e-20
    # Spread evenly, a node's point holds a few percent of an interval's multiplier. With this share, it is a touch.
    ALONE = 0.6


class Breakdowns:
    # An interval that takes more steps than this has no usable solution.
    MOST_STEPS = 20_000
    # No population or cost is this large: a NaN beside it comes from overflow.
    OVERFLOWING = 1e100
    # Growth by this factor within one interval, where the integrator stalls, is a blow-up.
    EXPLOSIVE = 1e6


class Scaling:
    # An optimal cost of 0 has no size of its own, so it is measured against this share of a simple plan's cost.
    ZERO_COST = 1e-6
    # A control's own cost below this share of the objective is left to be settled apart, and sets no scale.
    LEAST_EFFORT = 1e-5
    # With a smaller divisor, the objective's rounding would reach IPOPT's tolerance.
    LEAST_DIVISOR = 1e-4
    # A constraint's constant side below this share of its variables' reach is 0 but for rounding.
    ZERO_SIDE = 1e-12
    # As shares of a state's size under the simple plans.
    UNUSED, UNUSED_SIZE = 1e-7, 1e-3


class Hamiltonian:
    # Enough levels to see each basin of a quartic or a sine, and Newton steps to reach its bottom.
    PROBES, POLISHES = 7, 4
    # A fall in H below this share of its largest terms is lost in the costates' error.
    COSTATE_NOISE = 1e-6
    # Up to so many controls are each probed across their range. Of more, those that are convex throughout are not.
    FEW_CONTROLS = 4
    # A miss below this share of a constraint is the mesh's error, and not a sign of a wrong plan.
    MESH_ERROR = 1e-3


class Logarithms:
    # A rough run dips this share of a state's size below 0 by its error alone.
    DIP = 1e-6
    # A state that falls below this share of its peak would underflow as a logarithm. It keeps a shift, of this share of
    # its first value.
    COLLAPSE, FLOOR = 1e-100, 1e-2
    # A state that starts at 0 is given this share of the horizon to leave it.
    RISING = 0.005
    # A state into which a control could pour this many times what it holds has no smooth logarithm.
    FLOOD = 1e6
    # A logarithm is given up if its polynomials miss the state by this share of its size more than plain ones do.
    ROUGH_FIT = 1e-2


class Collocation:
    # IPOPT's error is multiplied by the number of points, and then by the costates, before a check sees it.
    TIGHTER = 1e-4
    # Below the first, rounding stops IPOPT; above the second, its barrier still shows in the controls.
    TOLERANCE_RANGE = (1e-13, 1e-8)
    # Near enough for a warm start, which finishes with the right orders for the controls.
    FIRST_TOLERANCE = 1e-6
    # In one solve, the stretch beside a free time may shrink by this share of its length.
    LEEWAY = 0.9
    # The last interval keeps this share of the horizon, so that it does not vanish at a breakpoint.
    LAST_INTERVAL = 1e-6
    # An event at the very end happens, so a run that avoids one ends this share of the horizon earlier.
    BEFORE_JUMP = 1e-7
    # This share of a state's size below 0 keeps a search among real populations, but cannot bind at an answer.
    FLOOR = 0.01
    # An interior-point method stops this share of a span short of a bound that it means to touch.
    SHORT_OF_BOUND = 1e-7
    # And it leaves a trace of a multiplier on every constraint, which is none where the slack is the larger, or this.
    SLACK = 1e-4
    # How far a state may move in a trust region: as a share of its size, and as a logarithm.
    RADIUS, LOG_RADIUS = 0.2, 0.5
    # In tolerances. A proximal term this weak bends the switching function by about as much as its noise.
    PROXIMAL_WEIGHT = 1e3


class RungeKutta:
    # Steps in one compiled call. The last call is filled up with steps of no length.
    CHUNK = 16
    # Nearer to 0, the exponential weights would be lost to rounding. Any exponent gives a method of the same order.
    LEAST_EXPONENT = 0.02
    # The steps follow a run if its states are within the first share of their sizes, and its integral within the
    # second.
    STATE_ERROR, COST_ERROR = 4e-2, 1e-2
    # Each pass halves the steps in one stretch, and a model has few stretches that need it.
    MOST_PASSES = 40
    # The highest terms of the polynomial through the samples, which stand for its error.
    UNSURE_TERMS = 3


class Projection:
    # Newton's steps on a broken line end in a few; the rest is room for halving.
    MOST_STEPS = 100
    # Easing one control may cut another off at its bound, so it is repeated.
    EASINGS = 3
    # A miss of more than this many times the limit needs a node instead: easing would cost more than the checks allow.
    MOST_EASED = 100


class Lbfgs:
    # Pairs kept: the upper end of what Nocedal and Wright advise, since a gradient is dear here.
    MEMORY = 20
    # A step must gain this share of what its slope promises. One that gains nearly all of it is tried longer.
    ENOUGH, NEARLY_ALL = 1e-4, 0.8
    # A line search shortens its step so often before it gives up, and lengthens it so often at most.
    MOST_CUTS, MOST_STRETCHES = 10, 6
    # Two vectors that are nearer than this to a right angle show no curvature that can be trusted.
    LEAST_COSINE = 1e-6


class Shooting:
    # The first penalty, as a multiple of the cost for a constraint that is missed by its own size throughout.
    FIRST_PENALTY = 30.0
    # It starts this many times higher where the prices are nearly right, or where the cost only settles ties.
    HIGH_PENALTY = 100
    # A round should cut the miss by this factor, or the penalty grows by the next.
    ROUND_GAIN, PENALTY_GROWTH = 0.3, 5.0
    # A first step moves no control by more than this share of its span.
    FIRST_MOVE = 0.2
    # A control with no cost of its own is given this share of the steepest slope as its curvature.
    BORROWED_CURVATURE = 0.3
    # Constraints within this share of binding get their slopes, but only so many; and the nudge, as a share of a span.
    NEARLY_ACTIVE, MOST_ACTIVE, NUDGE = 1e-2, 600, 1e-6
    # A backward pass costs as much as so many forward ones.
    BACKWARD_COST = 3
    # After so many steps, the active constraints' Jacobian is taken anew.
    ROUND_STEPS = 40


class LargeModels:
    # The descent and the steps may each use this share of what the checks allow.
    SHARE = 0.1
    # Far more steps of descent, and halvings of the Runge-Kutta step, than a solve that verifies takes.
    MOST_STEPS, MOST_HALVINGS = 1500, 8
    # A first mesh is refined in any case, so its steps may err this many times more.
    ROUGHER = 300


class Refinement:
    # An error below this share of its limit is none that a finer mesh could reduce.
    EXACT = 1e-6
    # A solve that verifies needs far fewer meshes than this.
    MOST_ROUNDS = 20
    # Rounds in a row that may pass without halving the worst error.
    PATIENCE = 5
    # A check that fails by this factor needs another mesh, and not a small step back from a constraint.
    FAR_OFF = 100
    # Most problems verify on fewer intervals than this, besides their breakpoints.
    LARGE_MESH = 100
    # With the control this near the minimiser of H, its arcs are the right ones.
    RIGHT_ARCS = 0.02
    # A quick check integrates this many times more loosely, which can inflate an error by the second factor.
    QUICK, QUICK_NOISE = 40, 3
    # With states off by less than the first share, IPOPT's multipliers carry over; by over the second, nothing does.
    CLOSE_STATES, FALSE_STATES = 0.01, 0.1
    # Further from the plan than this share of a span, the minimiser of H overshoots.
    LAW_REACH = 0.05


class Cutting:
    # How fast each error falls with the length of an interval, taken low so that few rounds are needed.
    ORDERS: Mapping[str, int] = {
        "objective": 5,
        "states": 4,
        "control": 3,
        "hamiltonian": 4,
        "constraints": 3,
        "costates": 4,
    }
    # A check this near its limit is refined for too, or it might fail on the next mesh.
    NEAR_LIMIT = 0.5
    # Where a check's own blame explains less than this share of it, the cause lies in the states or costates.
    EXPLAINED = 0.3
    # Refinement aims this many times below a limit, so that one round is usually enough.
    SAFETY = 3
    # Where few intervals fail, they are cut finer, until the mesh grows by this share.
    GROWTH = 0.3
    # One round cuts an interval's error by at most about this factor, so smaller errors can wait.
    MOST_GAIN = 3e3
    # The part of a control's error that no polynomial follows is about a fifth of what the interval itself causes.
    LOCAL_FACTOR = 5
    # Two nodes enclose a corner at this share of its interval from it.
    BESIDE = 0.01
    # A margin that crosses 0 by less than this share of its size does so by rounding.
    CLEAR_CROSSING = 1e-9


class Switches:
    # An arc shorter than this share of the horizon may be a leftover.
    SLIVER = 1e-3
    # A switching function that is this share of its own terms has a clear sign.
    CLEAR_SIGN = 0.5
    # Dropping slivers may cost this share of the tolerance, which no check would notice.
    UNNOTICED = 0.01
    # With more arcs between the bounds than this, the reading is probably of a chattering control.
    MOST_INNER_ARCS = 3


class Leaps:
    # With more leaps than this, their times are not solved for.
    MOST_LEAPS = 12


class LowInfluence:
    # Levels are at least a factor of 10 apart, and usually far more, so these span any weights.
    MOST_LEVELS = 12
    # Well inside the limit on a control's distance, which is all that these costates decide.
    RTOL = 1e-6
    # Controls up to this many times as influential as the low-influence ones are solved again with them.
    COMPANY = 1e3
    # Each level is at least this factor below the last. A control within it of IPOPT's limit is checked too.
    LEVEL_STEP = 10
    # An unfinished level that moves the cost by this share has left the dynamics.
    STRAYED = 1e-2
    # An interval of a stretched clock that has shrunk to this share takes no time.
    NO_TIME = 1e-6


class SecondOrder:
    # As a share of each control's span: far above IPOPT's tolerance, and too small to leave a true minimum's basin.
    NUDGE = 0.03
    # A nudge that finds a lower point is repeated from there, but only so often.
    MOST_NUDGES = 5


class Sweeps:
    # A stride this short cannot carry a control from one bound past the middle of the other's basin.
    CAUTIOUS = 0.6
    # Each try at least halves the stride; where these all fail, the direction is no descent.
    TRIES = 4
    # Sweeps that converge do so in far fewer than this, on one mesh.
    MOST_SWEEPS = 150
    # Each mesh gains a factor of thousands, so more than these would not help.
    MOST_MESHES = 8
    # With less damping than this, the sweeps that are left could not move the control.
    LEAST_DAMPING = 0.01
    # The sweeps stop at this share of the checks' limits, leaving the rest to the mesh.
    MARGIN = 0.1


class TrialPlans:
    # Where in its range they put a free final time: the middle, late and early.
    END_SHARES = (0.5, 0.9, 0.2)


class Bracketing:
    # From one level to the next; and how many levels there are each way, which reach a factor of 1e7.
    GROWTH, MOST_LEVELS = 3.0, 15
    # A plan is plainly worse if by this many times the best one's cost. Missing a constraint by its size counts the
    # same.
    PLAINLY_WORSE = 10


class SimplePlans:
    # With more controls than this, they are varied in so many groups.
    MOST_GROUPS = 4
    # Constant plans, as shares of the full effort. They lie closer together where optima usually do.
    LEVELS = (0.15, 0.35, 0.65, 1.0)
    # So many levels are tried for a size, and descended from for a control whose bounds say nothing.
    SIZE_LEVELS, CONSTANTS = 17, 7


class Multistart:
    # The gain left, the miss and the most steps: enough to rank basins, and for the best enough to start IPOPT.
    RANKING, STARTING = (2e-5, 1e-2, 100), (2e-6, 1e-3, 200)
    # A control has at least so many levels. A model that needs more fixed steps than these for each is too stiff.
    LEVELS, MOST_STEPS = 40, 20
    # Windows are tried between any two of so many even cuts: at first, and once two optima have been met.
    CUTS, MORE_CUTS = 5, 12
    # Each round then simulates so many changes to the best plan. They end after so many rounds with no gain.
    CHANGES, PATIENCE = 40, 3
    # Or after this many times the steps of descent that came before; blocks, being cheap to finish, get more.
    MORE_FOR_CURVES, MORE_FOR_BLOCKS = 1.5, 6
    # How many plans of each batch are descended from, and how far apart they are at least, as a mean share of the
    # range.
    DESCENTS, APART = 2, 0.08
    # From a constant plan, steps move a control by at most this share of its range, so as not to leap out of the basin.
    STRIDE = 0.1
    # A miss of a constraint by its own size ranks as this many times the cost.
    MISS_WEIGHT = 3
    # Two plans lie in one basin unless the cost between them rises by this share above both.
    RIDGE = 1e-5
    # The best plan's neighbours are tried again after each gain, but only so often.
    MOST_ROUNDS = 15
    # Two costs within this share are one.
    BLOCKS_TIE, CURVES_TIE = 2e-5, 1e-3
    # A descent that is this near to one of the best few optima, in its plan and in its cost, would end there.
    WATCHED, JOINED, JOINED_COST = 4, 0.06, 0.02
    # A control that is used less than this, on average, is compared as if it were used this much.
    SLIGHTEST = 0.05
    # Steps are halved, but only so often, if that changes the best plan's cost by this share.
    FALSE_GAIN, MOST_SHORTENINGS = 5e-3, 2
    # So many plans with a pulse or a switch moved are simulated, and so many of those descended from.
    MOST_MOVES, MOVED = 120, 4


class Anderson:
    # Sweeps that have not arrived by then are slower than IPOPT.
    MOST_SWEEPS = 7
    # As shares of the limit on the states' error: the integrator's tolerance, and how closely the mesh follows the
    # states and the costates. A polynomial's best fit is about three times as close as collocation comes.
    RTOL, STATE_FIT, COSTATE_FIT = 0.3, 0.3, 3
    # As shares of the limit on a control's error: how closely the mesh follows it, and the miss at which sweeps end.
    CONTROL_FIT, ARRIVED = 0.2, 1.2
    # Cuts are made from the curves at hand so many times, and they can be trusted to gain this factor.
    MOST_CUTS, SURE_GAIN = 3, 10
    # A sweep whose miss shrinks below this share on a finer mesh did not resolve its aim, and is left out of the mix.
    SAME_MISS = 0.4
    # The plan is near its optimum. Where H promises this share of the cost, or a sweep leads this far off, they
    # overshoot by more than a mix can make up for.
    FALSE_GAIN, ASTRAY = 1e-2, 0.3
    # With a larger miss, cuts for the controls would soon be in the wrong places.
    NEAR = 0.05


class Guesses:
    # How closely the mesh follows the curves for IPOPT's first solve.
    FIT = 3e-4
    # Sweeps converge slowly near an optimum, so after so many IPOPT does better.
    MOST_STEPS = 12
    # The share of the cost left to gain at which IPOPT takes over.
    NEAR = 5e-3
    # Plans this close, as a share of each control's span, lead to the same optimum.
    SAME = 0.02
    # A descent that comes this close to a known optimum ends there.
    HEADING = 0.05
    # With at most this share of the cost left to gain, the costates are good enough to start IPOPT warm.
    WARM = 6 * NEAR
    # Next to a constraint's arc, logarithms would let a linear control gain from the mesh's error, so few states get
    # them.
    WIDE_ON_ARCS = 1e7
    # A mesh this close needs little refining, which matters where each solve is slow.
    FINAL_FIT = 3e-5
    # Single shooting starts on at least so many intervals, since a longer mesh costs it little.
    DESCENT_INTERVALS = 16


class SwitchDescent:
    # The samples' polynomials must carry the states to the adjoint.
    FIT = 1e-4
    # A first step moves a switch by this share of the horizon; the descent ends with this share of the cost left to
    # gain.
    FIRST_MOVE, LEFT = 0.02, 1e-5
    # Each step takes adaptive runs, so there are few; and new pairs of switches are added only so often.
    MOST_STEPS, MOST_BIRTHS = 10, 3


class Basins:
    # Basins are looked at closely if their rough costs are within this share of the best.
    CLOSE = 0.03
    # A basin may gain this many times what the best one gained by being solved exactly.
    HIDDEN_GAIN = 1.5
    # Where the best took no more iterations than this, worse basins are solved too, so that they can be listed.
    CHEAP = 100
    # A free final time is tried from this share of the longest on.
    SHORTEST = 0.15
    # It is tried on both sides of at most so many jumps too, at this share of the longest from them.
    FEW_JUMPS, BESIDE = 4, 1e-3
    # No model of anything real has a cost of this size.
    ASTRONOMICAL = 1e100


class Optima:
    # Two verified costs may each be off by tol, and each constraint by 5 tol in either plan.
    COST_NOISE, CONSTRAINT_NOISE = 3, 10
    # Small terms are only as exact as the controls, so a smaller lead in them is noise.
    LEAST_LEAD = 1e-3
    # A path constraint with this share of its size to spare is imposed only once a plan misses it.
    FAR_FROM_BINDING = 0.3
    # Controls that together move the cost by less than this share of what the strongest does.
    FAINT = 1e-2


class Restarts:
    # The adaptive integrator affords windows between so few cuts, and a descent from so few of those plans.
    CUTS, SIMPLE_STARTS = 4, 2
    # Each round halves the mesh, until the replay misses by no more than this factor times the search's own figure.
    MOST_ROUNDS, AGREEING = 4, 1.001
    # Collocation is no way out for more states than this: factorising its equations would take too long.
    MOST_FOR_COLLOCATION = 400


class Nearest:
    # A limit on the controls alone is measured in this share of its size, so that no other miss is worth breaking it.
    STRICTER = 1e-3
    # A descent ends with this share left to gain, or after so many steps.
    GAIN, MOST_STEPS = 1e-4, 40
    # A miss is real if it is over this share of its constraint, and stays above the second share of itself under a
    # higher penalty, shorter steps and the replay.
    CLEAR, STALLED = 3e-3, 0.8


class TimeScaling:
    # A time's place in the mesh is this share of the way toward even spacing, so that no stretch between two is empty.
    SPREAD = 0.05
    # Of two times that coincide, one is later by this share of the horizon, which keeps their order.
    AFTER = 20 * SLIVER
    # A horizon keeps at least this share of the longest.
    SHORTEST = 1e-4


class TimeScan:
    # Enough steps to rank plans on a smooth model. They are halved until that holds.
    FEWEST_STEPS = 32
    # The mesh of an adaptive run that only ranks a plan.
    INTERVALS = 8
    # As a share of the horizon.
    SAME_TIME = 1e-6
    # A miss of a constraint by its own size ranks as this many times the cost.
    MISS_WEIGHT = 10
    # Plans for each number that is varied: where they are cheap, and at least. Cheap is so many operations in all.
    PLANS, FEWEST_PLANS, OPERATIONS = 1500, 40, 5e8
    # Fixed steps are halved until that moves most of some plans' merits by less than this share, but only so often.
    PROBES, AGREEMENT, MOST_HALVINGS = 24, 2e-3, 5
    # A plan may look good only because the steps fail on it, so this share of the best is run again with shorter ones.
    RECHECKED = 0.05


class Evolution:
    # A curve is raised or lowered in so many stretches. With more curves than these, all move together.
    STRETCHES, FEW_CURVES = 4, 2
    # A free final time is tried from this share of the longest on.
    SHORTEST = 0.02
    # So many lead at first, when good times may have poor sizes, and at last.
    LEADERS = (40, 8)
    # Their times differ by this much, or their other numbers by several times that.
    APART, SIZES_APART = 0.06, 0.25
    # This share of the effort goes on the first samples, and the rest on so many generations.
    SAMPLED, GENERATIONS = 0.35, 8
    # A small change reaches this far at first, and at last.
    REACH = (0.1, 0.004)
    # Optima often lie on a bound, so samples are drawn from a wider box and cut off.
    OVERHANG = 0.05
    # Merits within this share are those of one plan, with two times exchanged or an idle one moved.
    SAME = 1e-9


class Orders:
    # So many of the best samples are descended from, besides one for each start that the settings ask for.
    MORE_STARTS = 2
    # Times that differ by less than this share of the horizon are the same optimum.
    SAME = 0.01
    # A rough descent is started again, on a clock centred anew, at most so often.
    RECENTRINGS = 6
    # Rounds in which the scan is made again from the best plan, and how many new leaders are followed in each.
    ROUNDS, MOVES = 6, 2
    # Optima within this share of the best are solved exactly.
    CLOSE = 0.01
    # Bounds the walk through orders of the times, of which there may be factorially many.
    MOST_ORDERS = 30
    # Two exact costs within this share are those of one optimum.
    TIE = 1e-5


class Whole:
    # The optimum with fractions may take this share of the time limit, so that some is left to make it whole.
    RELAXED_TIME = 0.6
    # It only gives a start and the gap, so it gets this much work for each state, or for so many at least. That is
    # ten times what a plan for many draws takes.
    RELAXED_WORK, FEW_STATES = 2e7, 5
    # Rounding only gives a start, so its programme stops at this gap, or after so many nodes.
    ROUNDING_GAP, MOST_NODES = 0.2, 20
    # In it, missing a linear constraint by one unit costs more than straying by this many in every slot.
    SLACK_COST = 100
    # Fixed steps are halved until the cost and the constraints err by these shares, or they are so many.
    COST_ERROR, LIMIT_ERROR, MOST_STEPS = 1e-5, 1e-3, 1000
    # An error that was measured for one plan is taken to be this many times as large for another.
    DOUBT = 3
    # The gain left, the miss and the most steps with which the other controls are settled: roughly, and then closely
    # if the plan comes within the share NEAR of the best.
    ACCURACIES, NEAR = ((2e-5, 1e-3, 60), (2e-7, 1e-5, 200)), 2e-4
    # Of two plans that miss the constraints alike the cheaper is better, but a cost weighs only so much against a miss.
    TIE_BREAK = 1e-4
    # A plan is better if it gains this share of the tolerance. The replay is far more exact than that.
    LEAST_GAIN = 0.5
    # The work that trying every plan is worth, a few seconds; and the numbers that the tree may hold, about 50 MB.
    ENUMERATION, MOST_NUMBERS = 1e8, 6e6
    # A narrower beam is no better than the rounding. So few plans are all run, whatever the model's size.
    NARROWEST, FEW_PLANS = 30, 200
    # Where not all leaves can be, so many are looked at closely.
    CLOSE_LEAVES = 40
    # A beam, and settling the other controls of neighbours, may each take this much work, or this share of that of
    # the optimum with fractions.
    LEAST_WORK, MORE_WORK = 1e7, 0.5
    # But a move is part of what `optimal` promises, so moves get this many times that.
    MOVES_WORK = 10
    # Each flip is paired with so many others, or with as many as give the least number of pairs that are run.
    PARTNERS, FEWEST_PAIRS = 2, 60
    # So many plans may be solved in full, where the best turns out to miss a constraint.
    MOST_VERIFIED = 4


class Prices:
    # A constraint is moved by this share of its size; and by a tenth of that, to see whether the slope has a limit.
    MOVE = 2e-4
    # Two slopes differ if by this share of the larger. Where switches keep their nodes, the mesh alone makes some of
    # it.
    DIFFERENT, DIFFERENT_ON_NODES = 0.05, 0.6
    # A price is none if the whole constraint is worth less than this share of what the faintest control moves.
    NO_PRICE = 1e-7


class Diagnosis:
    # No bounded problem improves on a simple plan by this factor while a control passes this size.
    RUNAWAY = 1e6
    # So far apart that any squared cost, however small its weight, has taken over by the last.
    EXTREME_LEVELS = (1e4, 1e12, 1e40)
    # A slope below this share of its terms is 0 as nearly as the costates are known.
    FLAT = 1e-7
    # Seasons alone explain fewer.
    MANY_PULSES = 5


class Continuation:
    # A kink moves little from case to case, so the node nearest to its new place is its own.
    KINK_REACH = 0.45


class Reporting:
    # A state dips this share of its size below 0 by the integrator's error alone.
    DIP = 1e-7
    # The second integration is this many times tighter, but no tighter than rounding allows.
    TIGHTER, TIGHTEST = 100, 3e-14
    # With no programme to solve, more intervals cost little.
    INTERVALS = 12
    # The samples' own polynomials follow a curve no closer than this.
    CLOSEST_FIT = 1e-8
    # Enough rows for a smooth figure, however straight the curves.
    FEWEST_ROWS = 400
    # How far a straight line between two rows may stray from a curve, as a share of the curve's size.
    STRAY = 1e-5
    # Against a constraint or a peak the cost is not flat, so the same error in the control shows this many times more.
    CONSTRAINED_STRAY = 15
    # Keeps the table small where a control has a corner, which no number of rows would follow.
    MOST_ROWS_AN_INTERVAL = 200
    # Steps below these shares of a control's span are no jumps: at a breakpoint, and at a mere seam of the mesh.
    ROUNDING_STEP, SEAM_STEP = 1e-9, 3e-3
    # A large model's rows are thinned to about this many states in all.
    MOST_CELLS = 500_000
