"""The tuned constants of the host's search, each record with where its values come from.

A pair is a range, from which each walk draws a value log-uniformly. Tolerances, and the weights
that turn counted work into seconds, stand beside the code that they describe.
`benchmarks/ablation` measures what the heuristics buy.
"""

from typing import NamedTuple, TypeAlias

Range: TypeAlias = tuple[float, float]


class TabuOptions(NamedTuple):
    """The tabu search by flips. Chosen by hand, not tuned: the wide ranges stand in for tuning."""

    # `Parameters` explains these. The two factors exceed 1 by what is drawn.
    tenures: Range = (0.02, 0.3)
    agings: Range = (1e-4, 1e-1)
    oscillations: Range = (0.002, 0.1)
    growths: Range = (0.005, 0.3)
    fixed_penalties: Range = (0.05, 3.0)
    cutoff_chance: float = 0.85
    all_penalised_chance: float = 0.15  # That a walk keeps no row implicit.

    least_cost_weight: float = 1e-3
    most_weight: float = 1e8
    dependent_row_weight: float = 1e-2
    window: int = 1024  # The fewest candidates that are scanned for one move.
    most_raised: int = 32  # Rows whose weights rise in one move.
    smoothing_period: int = 100  # The fewest local minima between two smoothings.

    walk_over_setup: int = 10  # A walk's least work, as a multiple of its set-up.
    repair_stretch: int = 100  # The factor on that work until the start's implicit rows hold.
    descent_stretch: int = 3  # The factor on it while the best point is recent,
    still_descending: float = 0.9  # that is, came after this share of the moves.


class MemeticOptions(NamedTuple):
    """The population, and the choice among neighbourhoods. Chosen by hand, not tuned."""

    size: int = 8
    large: int = 2048  # Bits. With more, a walk by flips cannot mend a random or distant start.
    mutation_rates: Range = (0.01, 0.2)
    inheritance: float = 0.8  # The chance that a walk varies its parent's parameters.

    # Walks without a better point before a restart, and the factor on that at each restart.
    first_patience: float = 4.0
    more_patience: float = 1.4
    # A walk's counted seconds: the least, plus a share of all work so far, up to the most.
    shortest_walk: float = 5e-4
    walk_share: float = 0.05
    longest_walk: float = 0.05
    worth_a_thread: float = 5e-4

    # A new elite earns a reward of 1. A walk that only matches the median of the recent ones earns
    # less, which keeps the better operators ahead once new elites have become rare.
    recent_walks: int = 24
    reward_for_median: float = 0.3
    first_reward: float = 0.4  # Assumed at the start for the likeliest operator,
    other_rewards: float = 0.12  # and for the others.
    reward_decay: float = 0.85
    least_share: float = 0.03  # Of the time, for each operator.


class RelaxationOptions(NamedTuple):
    """The linear relaxation and its core. Chosen by hand, not tuned."""

    time_share: float = 0.2  # Of the time that is left.
    most_for_simplex: float = 1e7  # Rows times entries. HiGHS then takes about 0.1 s.

    # The volume algorithm, for larger problems.
    most_ascents: int = 400
    most_ascent_work: float = 6e7  # In entries, over all ascents.
    first_step: float = 0.1
    longer_step: float = 1.3  # The factor on the step after an ascent,
    shorter_step: float = 0.93  # and after a failure.
    target_gain: float = 0.1  # Polyak's target, as a share of the bound.
    averaging: float = 0.1  # The weight of the latest point in the running mean.

    smallest_core: int = 24
    core_noise: float = 0.3  # The deviation of the logarithm of a reduced cost's random factor.
    disagreement: float = 0.25  # The factor on it where the start and the relaxation disagree.


class NeighbourhoodOptions(NamedTuple):
    """Annealing, swaps and row weighting. Chosen by hand, not tuned."""

    walk_over_setup: int = 3  # A walk's least work, as a multiple of its set-up.
    # No one size of core or temperature suits all problems, so each range competes for the time.
    # The likeliest comes first. A core's size is a share of the gap, as `OnCore` explains.
    core_shares: tuple[Range, ...] = ((0.08, 0.3), (0.02, 0.08), (0.3, 1.0))
    temperatures: tuple[Range, ...] = ((0.15, 0.4), (0.4, 1.0), (0.05, 0.15))
    cooling: float = 0.3  # An annealing's last temperature, as a share of its first.

    longest_repair: int = 12  # Flips in a chain of repairs.
    uphill_averaging: float = 0.002  # The weight of each uphill move in the typical one.
    burn_in: float = 0.25  # The share of a walk whose points are too near its start to be kept.

    most_places: int = 64  # Of a permutation. Its table of pairs then has 134 MB.
    swap_tenure: int = 6  # The longest tenure over the places, where `Parameters.tenure` is 1.
    swap_patience: int = 10  # Moves without a better point, for each cell.

    cover_window: int = 1024  # Chosen columns that are scanned for one removal.
    # More rows have more weights to learn, so a walk grows with them up to this factor.
    usual_cover_rows: int = 1500
    longest_cover_stretch: int = 40


class ChainOptions(NamedTuple):
    """Ejection chains.

    The first six were tuned by random search, on the multidimensional knapsacks and generalised
    assignments of the quality benchmark. The two limits were chosen by hand.
    """

    depths: Range = (2, 7)  # Moves in a chain.
    tenures: Range = (0.01, 0.08)  # As a share of the moves.
    rises: Range = (0.04, 0.3)  # The share by which a row's weight rises in an iteration,
    falls: Range = (0.003, 0.06)  # and by which it falls.
    breadth: int = 48  # Chains that are tried in an iteration.
    first_weight: int = 2  # What a typical move's violation costs, in typical reduced costs.
    largest_core: int = 768
    most_rows: int = 512  # Besides the one-hot ones.


class DiveOptions(NamedTuple):
    """Ruin and recreate by dives. Chosen by hand, not tuned."""

    temperatures: Range = (0.002, 0.2)
    usual_integers: int = 30  # With more, a move changes less of the gap, so it runs colder.
    first_backtracks: int = 200  # Of a dive that has no feasible point to start from.
    binaries_only: float = 0.9  # The chance that a move leaves all general integers free.
    promising_first: float = 0.6  # The chance that it changes an integer with a good reduced cost.
    reward_decay: float = 0.95
    tableau_lifetime: int = 30  # Pivots before it is rebuilt, for each of its rows and columns.

    # Beside tight moves, on a mixed problem.
    most_cells: int = 4_000_000  # Of a tableau: 32 MB.
    turns_of_leader: int = 4  # Of the search that last improved the answer, to one of the other.
    first_patience: int = 10  # Moves without a better point before a restart, for each integer,
    more_patience: float = 1.2  # and the factor on that at each restart.

    # As a neighbourhood, on a problem in bits.
    largest_core: int = 768
    most_rows: int = 400


class TightMoveOptions(NamedTuple):
    """Local search by tight moves. Chosen by hand, not tuned."""

    sampled_rows: int = 6
    sampled_entries: int = 12  # Of each of those rows.
    least_tenure: int = 3
    further_tenure: int = 10  # The most that chance adds.


TABU = TabuOptions()
MEMETIC = MemeticOptions()
RELAXATION = RelaxationOptions()
NEIGHBOURHOODS = NeighbourhoodOptions()
CHAINS = ChainOptions()
DIVES = DiveOptions()
TIGHT_MOVES = TightMoveOptions()
