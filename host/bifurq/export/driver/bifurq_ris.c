/* What Bifurq's host does for a problem of powers: see calibration, form_rounding, priced_quantise
 * and priced_dynamics in its package bifurq.ising. The constants come from there. */
#include "bifurq_ris.h"

#include <math.h>
#include <stddef.h>

#include "bifurq_tuning.h"

#define TRY(call)                                 \
    do {                                          \
        bifurq_status failure = (call);           \
        if (failure != BIFURQ_OK) return failure; \
    } while (0)

#define PI 3.14159265358979323846
#define FINE_STEPS (1 << BIFURQ_FINE_BITS)

typedef struct {
    double re, im;
} amplitude;

/* A receiver as a group of two forms. Its level is its power. */
typedef struct {
    const bifurq_receiver *receiver;
    double cost, lower, upper;
    double spread;      /* The mean square of its forms' entries. */
    double usual, peak; /* Its mean level at random phases, and about its greatest. */
    double multiplier;
    double unit;                      /* Of a coarse entry. */
    double level_scale, weight_scale; /* The words of a unit level and of a unit weight. */
    double error;                     /* Of a form's value, in its last place. */
} group;

typedef struct {
    bifurq_device *device;
    const bifurq_surface *surface;
    bifurq_scratch *scratch;
    uint32_t size, group_count;
    group groups[BIFURQ_MOST_RECEIVERS];
    double field; /* The root mean square of the objective's gradient, near a good answer. */
    double scale; /* Units of the core's energy to a unit of cost. */
} solver;

/* Feasible answers come first, and among them the strongest. */
typedef struct {
    double violation, power;
} rank;

static double clip(double value, double least, double most) {
    return fmin(fmax(value, least), most);
}

static int16_t word(double value) { return (int16_t)rint(clip(value, INT16_MIN, INT16_MAX)); }

static double norm(amplitude a) { return a.re * a.re + a.im * a.im; }

/* What a spin of +1 adds to a receiver's amplitude. An element of two spins a and b reflects with
 * (1 + j)/2 a + (1 - j)/2 b, which is 1, j, -1 or -j. */
static amplitude weight(const solver *s, const bifurq_receiver *receiver, uint32_t spin) {
    bool is_second = spin >= s->surface->elements;
    bifurq_complex gain = receiver->cascade[is_second ? spin - s->surface->elements : spin];
    double re = gain.re, im = gain.im, turn = is_second ? -1 : 1;
    if (s->surface->phase_bits == 1) return (amplitude){re, im};
    return (amplitude){(re - turn * im) / 2, (im + turn * re) / 2};
}

/* The receiver's amplitude with the spins in the scratch. */
static amplitude heard(const solver *s, const bifurq_receiver *receiver) {
    amplitude sum = {receiver->direct.re, receiver->direct.im};
    for (uint32_t i = 0; i < s->size; i++) {
        amplitude w = weight(s, receiver, i);
        sum.re += s->scratch->spins[i] * w.re;
        sum.im += s->scratch->spins[i] * w.im;
    }
    return sum;
}

/* The sums of the sizes of the entries of its two forms. */
static amplitude reach(const solver *s, const bifurq_receiver *receiver) {
    amplitude sum = {0, 0};
    for (uint32_t i = 0; i < s->size; i++) {
        amplitude w = weight(s, receiver, i);
        sum.re += fabs(w.re);
        sum.im += fabs(w.im);
    }
    return sum;
}

/* Align the spins with the amplitude, again and again: the power method, on signs. */
static double peak(const solver *s, const bifurq_receiver *receiver) {
    amplitude span = reach(s, receiver);
    double most = 0;
    for (int start = 0; start < BIFURQ_PEAK_STARTS; start++) {
        double angle = PI * start / BIFURQ_PEAK_STARTS;
        amplitude sum = {receiver->direct.re + span.re * cos(angle),
                         receiver->direct.im - span.im * sin(angle)};
        for (int pass = 0; pass < BIFURQ_PEAK_ITERATIONS; pass++) {
            for (uint32_t i = 0; i < s->size; i++) {
                amplitude w = weight(s, receiver, i);
                s->scratch->spins[i] = sum.re * w.re + sum.im * w.im > 0 ? 1 : -1;
            }
            sum = heard(s, receiver);
        }
        most = fmax(most, norm(sum));
    }
    return most;
}

/* Make a group of each receiver that has a say: the first, and those with a bound that the surface
 * can do something about. */
static bifurq_status find_groups(solver *s) {
    for (uint32_t k = 0; k < s->surface->receiver_count; k++) {
        const bifurq_receiver *receiver = &s->surface->receivers[k];
        group g = {.receiver = receiver, .cost = k ? 0 : -1};
        double squares = 0;
        if (!receiver->cascade) return BIFURQ_BAD_ARGUMENT;
        for (uint32_t i = 0; i < s->size; i++) squares += norm(weight(s, receiver, i));
        g.lower = receiver->least == 0 ? -HUGE_VAL : receiver->least;
        g.upper = receiver->most == 0 ? HUGE_VAL : receiver->most;
        g.spread = squares / (2 * s->size);
        g.usual = squares + norm((amplitude){receiver->direct.re, receiver->direct.im});
        if (!isfinite(g.usual) || !isfinite(receiver->least) || receiver->least < 0 ||
            !(g.upper >= receiver->least) || (k == 0 && squares == 0))
            return BIFURQ_BAD_ARGUMENT;
        if (k && (squares == 0 || (isinf(g.lower) && isinf(g.upper)))) continue;
        if (s->group_count == BIFURQ_MOST_RECEIVERS) return BIFURQ_TOO_LARGE;
        g.peak = fmax(g.usual, peak(s, receiver));
        s->groups[s->group_count++] = g;
    }
    return BIFURQ_OK;
}

/* The squared gradient of a power is 4 * level * spread. */
static double pull(const group *g) { return sqrt(4 * g->spread * g->peak); }

static void calibrate(solver *s) {
    s->field = pull(&s->groups[0]);
    for (group *g = s->groups; g < s->groups + s->group_count; g++)
        g->multiplier = g->lower > g->usual ? -BIFURQ_THRESHOLD_PULL * s->field / pull(g) : 0;
    for (uint32_t i = 0; i < s->size; i++) {
        double sum = 0;
        for (const group *g = s->groups; g < s->groups + s->group_count; g++)
            sum += norm(weight(s, g->receiver, i)) / (2 * g->spread);
        s->scratch->involvement[i] = (float)(sum / s->group_count);
    }
}

/* The level above which the group's word may saturate. */
static double highest_level(const group *g) {
    double top = BIFURQ_PEAK_HEADROOM * g->peak;
    double bound = fmax(fmax(g->lower, isinf(g->upper) ? 0 : g->upper), g->usual);
    return g->cost < 0 ? top : fmin(top, BIFURQ_BOUND_HEADROOM * bound);
}

/* The finest unit at which the entries fit their width, and a row's sum a word. */
static double finest_unit(const solver *s, const group *g) {
    amplitude span = reach(s, g->receiver);
    double largest = 0;
    for (uint32_t i = 0; i < s->size; i++) {
        amplitude w = weight(s, g->receiver, i);
        largest = fmax(largest, fmax(fabs(w.re), fabs(w.im)));
    }
    return fmax(largest / (ldexp(1, BIFURQ_COUPLING_BITS - 1) - 1),
                fmax(span.re, span.im) / (INT16_MAX - s->size / 2.0));
}

/* Round a group's forms and load them. The squares of their coarse entries go into `squares`. */
static bifurq_status load_group(solver *s, uint32_t number, double *squares) {
    group *g = &s->groups[number];
    /* The most that a form's `scale` may be, for each unit of a coarse entry. */
    double room = BIFURQ_ONE * sqrt((double)INT16_MAX * BIFURQ_ONE / highest_level(g));
    double unit = fmax(finest_unit(s, g), FINE_STEPS / room);
    double fine_scale = fmax(floor(fmin(unit * room, INT16_MAX) / FINE_STEPS), 1);
    double per_unit = fine_scale * FINE_STEPS / BIFURQ_ONE / unit;
    g->unit = unit;
    g->level_scale = per_unit * per_unit / BIFURQ_ONE;
    g->weight_scale = (double)BIFURQ_ONE * BIFURQ_ONE * unit / per_unit;
    g->error = sqrt((s->size * pow(fine_scale / BIFURQ_ONE, 2) + 2) / 12);

    for (uint32_t is_imaginary = 0; is_imaginary < 2; is_imaginary++) {
        double direct = is_imaginary ? g->receiver->direct.im : g->receiver->direct.re;
        bifurq_form form = {.scale = word(fine_scale * FINE_STEPS),
                            .fine_scale = word(fine_scale),
                            .offset = word(direct * per_unit),
                            .group = (uint8_t)number};
        for (uint32_t i = 0; i < s->size; i++) {
            amplitude w = weight(s, g->receiver, i);
            double entry = (is_imaginary ? w.im : w.re) / unit, coarse = rint(entry);
            double fine = fmin(rint((entry - coarse) * FINE_STEPS), FINE_STEPS / 2 - 1);
            s->scratch->entries[i] = (int32_t)(coarse * FINE_STEPS + fine);
            *squares += coarse * coarse;
        }
        TRY(bifurq_load_form(s->device, 2 * number + is_imaginary, s->scratch->entries, &form));
    }
    return BIFURQ_OK;
}

/* The scale is that at which a price's unit gives its kick, unless a price would then overflow. */
static bifurq_status load(solver *s) {
    double squares = 0, dearest = 0, usual_entry;
    TRY(bifurq_begin(s->device, s->size, 2 * s->group_count, s->group_count, false));
    for (uint32_t i = 0; i < s->size; i++) TRY(bifurq_load_row(s->device, i, NULL, 0));
    for (uint32_t k = 0; k < s->group_count; k++) {
        const group *g = &s->groups[k];
        TRY(load_group(s, k, &squares));
        dearest = fmax(dearest, fabs(g->cost + g->multiplier) * sqrt(g->peak) * g->unit);
    }
    usual_entry = sqrt(squares / (2.0 * s->group_count * s->size));
    s->scale = fmin(BIFURQ_MOST_ESTIMATED_PRICE / dearest,
                    2 * usual_entry * BIFURQ_SETTINGS[0].kick / s->field / BIFURQ_PRICE_KICK);
    return BIFURQ_OK;
}

/* Minor spins get less gain, so that they freeze last and make the fine changes. */
static double gain_of(const solver *s, const bifurq_settings *settings, uint32_t spin) {
    double share = pow(s->scratch->involvement[spin], settings->emphasis);
    return settings->kick / s->field *
           clip(share, 1.0 / BIFURQ_MOST_UNEVEN_GAIN, BIFURQ_MOST_UNEVEN_GAIN);
}

static bifurq_gain rounded_gain(double gain) {
    int exponent;
    double shift, mantissa;
    gain = ldexp(gain, -BIFURQ_KICK_INTEGER_BITS);
    (void)frexp(gain, &exponent);
    shift = clip(-exponent, 0, BIFURQ_GAIN_SHIFT_MASK >> BIFURQ_GAIN_SHIFT_SHIFT);
    mantissa = fmin(rint(ldexp(gain, (int)shift + BIFURQ_GAIN_MANTISSA_BITS)),
                    BIFURQ_GAIN_MANTISSA_MASK >> BIFURQ_GAIN_MANTISSA_SHIFT);
    return (bifurq_gain){.shift = (uint8_t)shift, .mantissa = (uint8_t)mantissa};
}

/* Bounds are drawn in by the rounding error, or let out by it where they leave no room for that. */
static void round_bounds(const group *g, bifurq_group *words) {
    double lower = g->lower * g->level_scale, upper = g->upper * g->level_scale;
    double below = 2 * g->error * sqrt(clip(lower, 0, INT16_MAX) / BIFURQ_ONE);
    double above = 2 * g->error * sqrt(clip(upper, 0, INT16_MAX) / BIFURQ_ONE);
    double inwards =
        upper - lower > BIFURQ_ERROR_SIGMAS * (below + above) ? 1 : -BIFURQ_ERROR_SIGMAS;
    words->lower = word(ceil(lower + inwards * below));
    words->upper = word(floor(upper - inwards * above));
}

/* `response` is the sum over the spins of each one's gain times its mean squared entry. */
static bifurq_group rounded_group(const solver *s, const group *g, const bifurq_settings *settings,
                                  double response) {
    double bound = g->lower > g->usual || isinf(g->upper) ? g->lower : g->upper;
    double penalty = settings->feedback / (4 * clip(bound, g->usual, g->peak) * response);
    double per_weight = g->weight_scale * s->scale;
    bifurq_group words;
    round_bounds(g, &words);
    words.cost = word(BIFURQ_ONE * s->scale * g->cost / g->level_scale);
    words.weight = word(per_weight * g->cost);
    words.penalty = word(fmax(BIFURQ_ONE * per_weight * penalty / g->level_scale, 1));
    words.rate = word(BIFURQ_ONE * settings->rate);
    words.multiplier = word(BIFURQ_ONE * per_weight * g->multiplier / words.penalty);
    return words;
}

static bifurq_status tune(solver *s, const bifurq_settings *settings) {
    double responses[BIFURQ_MOST_RECEIVERS] = {0};
    for (uint32_t i = 0; i <= s->size; i++) {
        double gain = i < s->size ? gain_of(s, settings, i) : 0;
        bifurq_gain rounded = rounded_gain(gain / s->scale);
        TRY(bifurq_set_gain(s->device, i, &rounded));
        for (uint32_t k = 0; k < s->group_count && i < s->size; k++)
            responses[k] += gain * norm(weight(s, s->groups[k].receiver, i)) / 2;
    }
    for (uint32_t k = 0; k < s->group_count; k++) {
        bifurq_group words = rounded_group(s, &s->groups[k], settings, responses[k]);
        TRY(bifurq_set_group(s->device, k, &words));
    }
    return BIFURQ_OK;
}

/* The pump is a sawtooth. More spins and more bounds call for more of its cycles. */
static bifurq_job job_for(const solver *s, const bifurq_settings *settings, uint32_t round) {
    double bounded = 0, ways, cycles;
    bifurq_job job = {.replicas = BIFURQ_REPLICAS, .drag = settings->drag, .pin_ancilla = true};
    for (const group *g = s->groups; g < s->groups + s->group_count; g++)
        bounded += !isinf(g->lower) || !isinf(g->upper);
    ways = pow(2, clip(bounded, 1, BIFURQ_MOST_TRUSTED_BOUNDS) - 1);
    cycles = rint(BIFURQ_PUMP_CYCLES * ways * sqrt(fmax((double)s->size / BIFURQ_USUAL_SIZE, 1)));
    job.steps = settings->period * (uint32_t)cycles;
    job.seed = s->surface->seed + round * job.replicas * BIFURQ_SEED_STRIDE;
    job.pump_start = settings->pump_start;
    job.pump_decrement = settings->pump_decrement;
    return job;
}

/* Judge the spins in the scratch by the channels themselves, and not by the core's score. */
static rank judge(const solver *s, double *powers) {
    rank judged = {0, 0};
    for (uint32_t k = 0; k < s->surface->receiver_count; k++) {
        const bifurq_receiver *receiver = &s->surface->receivers[k];
        double power = norm(heard(s, receiver));
        if (k == 0) judged.power = power;
        if (power < receiver->least) judged.violation += (receiver->least - power) / receiver->least;
        if (receiver->most > 0 && power > receiver->most)
            judged.violation += (power - receiver->most) / receiver->most;
        if (powers) powers[k] = power;
    }
    return judged;
}

static bool beats(rank a, rank b) {
    return a.violation < b.violation || (a.violation == b.violation && a.power > b.power);
}

static void write_phases(const solver *s, uint8_t *phases) {
    const int8_t *spins = s->scratch->spins;
    uint32_t elements = s->surface->elements;
    for (uint32_t n = 0; n < elements; n++) {
        phases[n] = spins[n] < 0;
        if (s->surface->phase_bits == 2)
            phases[n] = (uint8_t)(2 * phases[n] + (spins[n] != spins[elements + n]));
    }
}

bifurq_status bifurq_solve_surface(bifurq_device *device, const bifurq_surface *surface,
                                   bifurq_scratch *scratch, uint8_t *phases, double *powers) {
    solver s = {.device = device, .surface = surface, .scratch = scratch};
    uint32_t rounds = surface->rounds ? surface->rounds : BIFURQ_ROUNDS;
    rank best = {HUGE_VAL, -1};
    if (!surface->elements || !surface->receiver_count || !surface->receivers ||
        surface->phase_bits < 1 || surface->phase_bits > 2)
        return BIFURQ_BAD_ARGUMENT;
    if (surface->elements > BIFURQ_SPINS_BESIDE_FORMS / surface->phase_bits) return BIFURQ_TOO_LARGE;
    s.size = surface->elements * surface->phase_bits;
    TRY(find_groups(&s));
    calibrate(&s);
    TRY(load(&s));

    for (uint32_t round = 0; round < rounds; round++) {
        const bifurq_settings *settings = &BIFURQ_SETTINGS[round % BIFURQ_SETTINGS_COUNT];
        bifurq_job job = job_for(&s, settings, round);
        bifurq_totals totals;
        TRY(tune(&s, settings));
        TRY(bifurq_start(device, &job));
        TRY(bifurq_wait(device, &totals));
        for (uint32_t replica = 0; replica < totals.replicas; replica++) {
            TRY(bifurq_read(device, replica, scratch->spins, NULL));
            if (beats(judge(&s, NULL), best)) {
                best = judge(&s, powers);
                write_phases(&s, phases);
            }
        }
        if (totals.steps < (uint64_t)job.replicas * job.steps) break; /* It was aborted. */
    }
    return best.violation > 0 ? BIFURQ_INFEASIBLE : BIFURQ_OK;
}
