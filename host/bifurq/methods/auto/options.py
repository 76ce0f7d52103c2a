"""The tuned constants of `auto`, each record with where its values come from.

Those of the host's search are in `bifurq.search.options`, and `benchmarks/ablation` measures what
the heuristics buy. Seconds are counted work, as `effort` defines it.
"""

from typing import NamedTuple

from bifurq.ising.dynamics import Settings


class EffortOptions(NamedTuple):
    """When to stop, and how engine and host share the time. Chosen by hand, not tuned."""

    # The host's share of the time.
    host_share_of_ising: float = 0.1  # The engine has the whole problem.
    host_share: float = 0.5  # The engine has forms or a Taylor model.
    leading_host_share: float = 0.85  # The host alone has beaten it, or has structured moves.
    most_engine_share: float = 0.3  # Beside structured moves, if only its proposals are rewarded.
    timed_patience: int = 20  # Of the population under a time limit, with structured moves.
    fewest_structured_bits: int = 24  # With fewer, flips end before a relaxation is solved.

    # Without a time limit, the search ends once so many restarts have found the same best answer,
    confirmations: int = 3
    # or after the usual seconds, which grow with the pairs of variables, between two limits.
    seconds_per_pair: float = 2e-4
    least_seconds: float = 0.2
    least_seconds_without_host: float = 0.08
    most_seconds: float = 2.0
    most_seconds_per_factor: float = 2e-6
    share_with_forms: float = 0.25  # A round with forms does what dozens of Taylor steps do.
    stretch: float = 1.5  # The search lasts so many times as long as its last improvement took.
    infeasible_stretch: int = 2  # The factor on seconds and confirmations with no feasible point.


class WorkModel(NamedTuple):
    """Seconds of a typical core, by rough timing. They are the same on every engine and machine."""

    call: float = 3e-4
    load: float = 1e-3
    load_per_coupling: float = 2e-8
    step: float = 5e-8
    step_per_spin: float = 1.2e-9
    step_per_coupling: float = 1e-12
    step_per_form: float = 1e-8
    step_per_form_entry: float = 5e-11
    crossover_per_coupling: float = 2e-8
    core_setup: float = 3e-3
    taylor_step: float = 3e-3
    taylor_step_per_factor: float = 1e-7
    tables: float = 2e-3  # Making those of the host's search.
    tables_per_factor: float = 3e-7
    # Multiples of that: to the end of the second Taylor step, and to the end of a first walk.
    setup_over_tables: int = 8
    walk_over_tables: int = 2
    noticeable_tables: float = 0.2  # A shorter set-up is made whatever the time limit.


class IsingOptions(NamedTuple):
    """Unconstrained quadratic problems. Chosen by hand and not tuned, but for the first two."""

    # Replicas that have to agree for an early stop. On drawn spin glasses, detections and QUBOs
    # with penalties, no more than 4 of 32 were ever seen to agree on a wrong best answer.
    agreeing_share: float = 0.5
    fewest_agreeing: int = 8
    trusted_bits: int = 12  # With coarser couplings, they may agree on another problem's optimum.

    most_crossover_degree: int = 8  # With more neighbours, two states differ in one large region.

    block_replicas: int = 8
    block_steps: int = 64
    first_sweeps: int = 4  # Of the first annealing in blocks,
    more_sweeps: int = 3  # and the factor on that for each further one.
    # The random field on a spin, as a share of the norm of its couplings.
    first_noise: float = 0.3
    last_noise: float = 0.05

    cluster_replicas: int = 8
    cluster_steps: int = 200
    resolved_bits: int = 10  # The dynamics tell no finer couplings apart, whatever the machine.
    spoilt_share: float = 0.1  # Of the couplings, that rounding must spoil for passes on clusters.
    most_cluster_passes: int = 8


class FormOptions(NamedTuple):
    """Problems that the machine holds as forms."""

    # Tuned on drawn surfaces of 64 to 1,024 elements, with one to three thresholds that bind.
    host_turns: float = 0.3  # For 64 spins and one threshold.
    most_walked_spins: int = 1280  # The host's turns times the spins.
    fewest_trusted_spins: int = 64
    rounds_of_a_core: int = 3

    # Tuned on max-min and sum rates of 4 to 16 users, where the first round only finds the scale.
    outer_rounds: int = 8
    outer_host_turns: int = 2

    # Tuned on max-min over Rayleigh channels of 8 users, whose gains differ by up to 15 dB. The
    # floor is drawn from this stretch of the way from the best least part to the latest mean part.
    floor_shares: tuple[float, float] = (0.4, 1.0)

    # Tuned on sum rates of 3 to 8 users, with and without interference. The floors ask for this
    # share of the last answer's total, and the ceilings for this share of the mean so far.
    total_shares: tuple[float, float] = (0.92, 1.0)
    ceiling_share: float = 0.5

    # Chosen by hand, not tuned.
    replicas: int = 8
    offered: int = 4  # Of a round's replicas. To score one exactly takes as long as 500 steps.
    infeasible_rounds: int = 4  # Before linear rows that stay violated go to the Taylor loop.
    peak_margin: float = 1.1  # The estimate of a level's peak is a few percent low at worst.
    least_fill: float = 0.9  # The share of the spins that each form needs, to be split into cores.
    max_min_patience: int = 12  # Rounds without a better answer, before a restart.
    frank_wolfe_patience: int = 4


class LinearCoreOptions(NamedTuple):
    """The machine on the core of a linear problem. Chosen by hand, not tuned."""

    replicas: int = 8
    cycles: int = 2  # Of the pump.
    smallest: int = 24  # Bits.
    largest: int = 256
    memory: int = 12  # Rounds that new settings have to beat, so a lucky one is soon forgotten.


class TaylorOptions(NamedTuple):
    """The Taylor loop, its augmented Lagrangian and its trust region. Chosen by hand, not tuned."""

    replicas: int = 16
    best_samples: int = 4  # Those that move the multipliers.
    fewest_steps: int = 24
    usual_steps: int = 400
    # The seconds that a call may take: at first, the factor for each further call, and the most.
    first_call: float = 0.02
    longer_calls: float = 1.1
    longest_call: float = 1.0
    # Where the tuner starts. Penalties dwarf the cost, which decides the spins only as the pump all
    # but ends. On drawn clauses and cubics with no constraints, it also beats the usual settings.
    first_settings: Settings = Settings(
        pump_start=0.3, pump_end=0.0, pin_ancilla=True, damping=0.02, stability=0.85
    )

    # Calls without a better answer before a restart: as a rule, at a local minimum of a quadratic
    # cost, and for sum rates over subcarriers, whose peaks only a restart leaves.
    patience: int = 30
    patience_at_minimum: int = 2
    patience_of_rates: int = 5

    # A model of products of sums is dense, so with more spins than the first it covers the second.
    widest_dense_model: int = 1536
    partial_model: int = 1024
    most_couplings: int = 5_000_000  # That the squares of all rows may add to a model.

    # The factors on a multiplier's step after a change of direction, and after none.
    shorter_step: float = 0.4
    longer_step: float = 1.4
    least_step: float = 0.02
    release_share: float = 0.1  # Of its penalty's slope, below which an idle multiplier becomes 0.
    # The factors on a penalty while its row is violated, and once the best sample is feasible.
    penalty_growth: float = 1.6
    penalty_decay: float = 0.8
    least_penalty_factor: float = 0.1
    most_penalty_factor: float = 1e4

    error_decay: float = 0.7  # Of the trust region's mean of the model's errors.
    # The factor on the expected error. A sparse model's linear charge has to be the more cautious.
    dense_charge: float = 0.6
    sparse_charge: float = 2.0


class GradientOptions(NamedTuple):
    """The share of the improving flips that a gradient pass makes. Chosen by hand, not tuned."""

    first_share: float = 0.6
    decay: float = 0.85
    least_share: float = 0.1


EFFORT = EffortOptions()
WORK = WorkModel()
ISING = IsingOptions()
FORMS = FormOptions()
LINEAR_CORE = LinearCoreOptions()
TAYLOR = TaylorOptions()
GRADIENT = GradientOptions()
