/* The Python face of the delays' kernel. Every buffer is checked here. */
#include "binding.h"
#include "delays.h"

FCC_DECLARE_VARIANTS(fcc_variant);

typedef struct {
    PyObject_HEAD
    const fcc_variant *variant;
    fcc_state *state;
    fcc_config config;
    int busy;
} Correlator;

static size_t pair_count(const fcc_config *c) { return (size_t)(c->mics * (c->mics - 1) / 2); }

static int is_valid_config(const fcc_config *c) {
    int valid = within(c->mics, 2, FCC_MAX_MICS) && within(c->frame_size, 16, FCC_MAX_FRAME_SIZE) &&
                c->frame_size % 4 == 0 && within(c->top_bin, 2, c->frame_size / 2) && c->top_bin % 2 == 0 &&
                c->hops_per_step >= 1 && within(c->lags, 9, FCC_MAX_LAGS) && c->lags % 2 == 1 &&
                within(c->even_rank, 0, c->lags) && within(c->odd_rank, 0, c->lags) &&
                (c->gcc_size == 0 || within(c->gcc_size, 2 * c->top_bin, 4 * FCC_MAX_FRAME_SIZE)) &&
                DELAYS_LAG_MARGIN <= c->lags / 2;
    return valid || fail("config is out of range");
}

/* The kernel indexes by the records' microphones. */
static int names_its_pairs(const fcc_config *c, const char *records) {
    for (uint32_t a = 0; a < (uint32_t)c->mics; a++)
        for (uint32_t b = a + 1; b < (uint32_t)c->mics; b++, records += fcc_record_size((size_t)c->lags))
            if (((const fcc_record *)records)->mic_a != a || ((const fcc_record *)records)->mic_b != b)
                return fail("records must be in the order of the pairs");
    return 1;
}

static PyObject *correlator_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    const char *name;
    Py_buffer in[5];
    if (!PyArg_ParseTuple(args, "sy*y*y*y*y*", &name, in, in + 1, in + 2, in + 3, in + 4)) return NULL;
    Correlator *self = NULL;
    const fcc_variant *variant = known_variant(FCC_VARIANT_NAMED(name));
    const fcc_config *c = in[0].buf;
    if (variant && holds(in, 1, sizeof *c, "config") && is_valid_config(c)) {
        size_t rank = (size_t)(c->even_rank + c->odd_rank), lags = (size_t)c->lags;
        if (holds(in + 1, rank * (size_t)(c->top_bin / 2 + 1), sizeof(float), "projection") &&
            holds(in + 2, 2 * rank * lags, sizeof(float), "dictionary") &&
            holds(in + 3, (size_t)(2 * c->mics * (c->top_bin + 1)), sizeof(float), "corrections") &&
            holds(in + 4, pair_count(c), fcc_record_size(lags), "records") && names_its_pairs(c, in[4].buf))
            self = (Correlator *)type->tp_alloc(type, 0);
    }
    if (self) {
        self->variant = variant;
        self->config = *c;
        self->state = variant->create(c, in[1].buf, in[2].buf, in[3].buf, in[4].buf);
        if (!self->state) {
            Py_CLEAR(self);
            PyErr_NoMemory();
        }
    }
    release(in, 5);
    return (PyObject *)self;
}

static void correlator_dealloc(PyObject *object) {
    Correlator *self = (Correlator *)object;
    self->variant->destroy(self->state);
    Py_TYPE(object)->tp_free(object);
}

static PyObject *correlator_tune(PyObject *object, PyObject *args) {
    Correlator *self = (Correlator *)object;
    float alpha, steady_weight;
    int floor_hops;
    Py_buffer gains;
    if (!PyArg_ParseTuple(args, "fify*", &alpha, &floor_hops, &steady_weight, &gains)) return NULL;
    int ok = is_idle(self->busy) && holds(&gains, (size_t)self->config.top_bin + 1, sizeof(float), "gains");
    if (ok) self->variant->tune(self->state, alpha, floor_hops, steady_weight, gains.buf);
    release(&gains, 1);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static int is_valid_mask(const fcc_mask_config *mask, const fcc_config *c) {
    int valid = within(mask->classes, 1, FCC_MAX_MASK_CLASSES) && within(mask->mic_count, 1, FCC_MAX_MASK_MICS);
    for (size_t index = 0; index < FCC_MAX_MASK_MICS; index++) valid &= within(mask->mics[index], 0, c->mics - 1);
    return valid || fail("the mask's config is out of range");
}

static PyObject *correlator_set_mask(PyObject *object, PyObject *args) {
    Correlator *self = (Correlator *)object;
    Py_buffer in[2];
    if (!PyArg_ParseTuple(args, "y*y*", in, in + 1)) return NULL;
    const fcc_mask_config *mask = in[0].buf;
    int ok = is_idle(self->busy) && holds(in, 1, sizeof *mask, "config") && is_valid_mask(mask, &self->config) &&
             holds(in + 1, (size_t)((mask->classes + 1) * (self->config.top_bin + 1) * mask->mic_count * mask->mic_count),
                   sizeof(float), "matrices") &&
             (self->variant->set_mask(self->state, mask, in[1].buf) || PyErr_NoMemory());
    release(in, 2);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static PyObject *correlator_own_share(PyObject *object, PyObject *Py_UNUSED(args)) {
    Correlator *self = (Correlator *)object;
    return is_idle(self->busy) ? PyFloat_FromDouble(self->variant->own_share(self->state)) : NULL;
}

static PyObject *correlator_mark_gap(PyObject *object, PyObject *Py_UNUSED(args)) {
    Correlator *self = (Correlator *)object;
    if (!is_idle(self->busy)) return NULL;
    self->variant->mark_gap(self->state);
    Py_RETURN_NONE;
}

static PyObject *correlator_flipped(PyObject *object, PyObject *Py_UNUSED(args)) {
    Correlator *self = (Correlator *)object;
    return is_idle(self->busy) ? PyLong_FromUnsignedLong(self->variant->flipped(self->state)) : NULL;
}

static PyObject *correlator_peaks(PyObject *object, PyObject *Py_UNUSED(args)) {
    Correlator *self = (Correlator *)object;
    if (!is_idle(self->busy)) return NULL;
    size_t size = pair_count(&self->config) * sizeof(float);
    return PyBytes_FromStringAndSize((const char *)self->variant->peaks(self->state), (Py_ssize_t)size);
}

/* Copies the map, which another thread could change after the check. */
static int describe_audio(const Correlator *self, const Py_buffer *samples, const Py_buffer *given_map,
                          int32_t *map, fcc_audio *audio) {
    const char *code = samples->format + (samples->format[0] == '=' || samples->format[0] == '@');
    int integer = !strcmp(code, "h") || !strcmp(code, "i") || !strcmp(code, "l");
    if (integer && samples->itemsize <= 4) audio->format = samples->itemsize == 2 ? FCC_INT16 : FCC_INT32;
    else if (!strcmp(code, "f")) audio->format = FCC_FLOAT32;
    else if (!strcmp(code, "d")) audio->format = FCC_FLOAT64;
    else return fail("samples must be int16, int32, float32 or float64");
    if (samples->ndim != 2 || samples->shape[1] > FCC_MAX_CHANNELS ||
        (samples->len && (uintptr_t)samples->buf % (size_t)samples->itemsize))
        return fail("samples must be aligned, of shape (frames, channels), with at most 64 channels");
    if (!holds(given_map, (size_t)self->config.mics, sizeof(int32_t), "map")) return 0;
    memcpy(map, given_map->buf, (size_t)given_map->len);
    uint64_t taken = 0;
    for (int32_t mic = 0; mic < self->config.mics; mic++) {
        if (!within(map[mic], 0, (int32_t)samples->shape[1] - 1) || taken >> map[mic] & 1)
            return fail("map must name distinct channels of the samples");
        taken |= (uint64_t)1 << map[mic];
    }
    audio->data = samples->buf;
    audio->frames = (size_t)samples->shape[0];
    audio->channels = (size_t)samples->shape[1];
    audio->map = map;
    return 1;
}

enum { SAMPLES = PyBUF_C_CONTIGUOUS | PyBUF_FORMAT };

static PyObject *correlator_process(PyObject *object, PyObject *const *args, Py_ssize_t count) {
    Correlator *self = (Correlator *)object;
    Py_buffer in[4];
    if (!acquire(in, (int[]){SAMPLES, PyBUF_SIMPLE, PyBUF_WRITABLE, PyBUF_WRITABLE}, 4, args, count)) return NULL;
    int32_t map[FCC_MAX_MICS];
    fcc_audio audio;
    int faulty = 0, ok = is_idle(self->busy) && describe_audio(self, in, in + 1, map, &audio);
    if (ok) {
        size_t steps = self->variant->steps_after(self->state, audio.frames);
        ok = holds(in + 2, steps * pair_count(&self->config), fcc_record_size((size_t)self->config.lags), "records") &&
             holds(in + 3, steps * (size_t)self->config.mics, sizeof(fcc_health), "health");
    }
    if (ok) {
        self->busy = 1;
        Py_BEGIN_ALLOW_THREADS
        faulty = self->variant->process(self->state, &audio, in[2].buf, in[3].buf);
        Py_END_ALLOW_THREADS
        self->busy = 0;
    }
    release(in, 4);
    return ok ? PyBool_FromLong(faulty) : NULL;
}

/* Where the channels are the microphones in order, one flat loop does, which the compiler vectorises. */
#define TO_FLOATS(type) \
    if (is_plain) \
        for (size_t n = 0; n < audio.frames * mics; n++) floats[n] = (float)((const type *)audio.data)[n] * scale; \
    else \
        for (size_t n = 0; n < audio.frames; n++) \
            for (size_t mic = 0; mic < mics; mic++) \
                floats[n * mics + mic] = (float)((const type *)audio.data)[n * audio.channels + (size_t)map[mic]] * scale

static void to_floats(fcc_audio audio, size_t mics, float *restrict floats) {
    const int32_t *map = audio.map;
    float scale = full_scale(audio.format);
    int is_plain = audio.channels == mics;
    for (size_t mic = 0; mic < mics; mic++) is_plain &= (size_t)map[mic] == mic;
    switch (audio.format) {
    case FCC_INT16: TO_FLOATS(int16_t); break;
    case FCC_INT32: TO_FLOATS(int32_t); break;
    case FCC_FLOAT32: TO_FLOATS(float); break;
    case FCC_FLOAT64: TO_FLOATS(double); break;
    }
}

static PyObject *correlator_to_floats(PyObject *object, PyObject *const *args, Py_ssize_t count) {
    const Correlator *self = (Correlator *)object;
    Py_buffer in[3];
    if (!acquire(in, (int[]){SAMPLES, PyBUF_SIMPLE, PyBUF_WRITABLE}, 3, args, count)) return NULL;
    int32_t map[FCC_MAX_MICS];
    fcc_audio audio;
    size_t mics = (size_t)self->config.mics;
    int ok = describe_audio(self, in, in + 1, map, &audio) && holds(in + 2, audio.frames * mics, sizeof(float), "floats");
    if (ok) to_floats(audio, mics, in[2].buf);
    release(in, 3);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static PyObject *correlator_repeat_stage(PyObject *object, PyObject *args) {
    Correlator *self = (Correlator *)object;
    Py_buffer in[2];
    int stage, hops;
    PyObject *arrays[2];
    if (!PyArg_ParseTuple(args, "iOOi", &stage, arrays, arrays + 1, &hops)) return NULL;
    if (!acquire(in, (int[]){SAMPLES, PyBUF_SIMPLE}, 2, arrays, 2)) return NULL;
    int32_t map[FCC_MAX_MICS];
    fcc_audio audio;
    int ok = is_idle(self->busy) && describe_audio(self, in, in + 1, map, &audio) &&
             ((within(stage, 0, FCC_STAGE_COUNT - 1) && hops >= 0 && audio.frames) || fail("nothing to repeat"));
    if (ok) self->variant->repeat_stage(self->state, (fcc_stage)stage, &audio, (size_t)hops);
    release(in, 2);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static PyMethodDef correlator_methods[] = {
    {"tune", correlator_tune, METH_VARARGS, "tune(alpha, floor_hops, steady_weight, gains)"},
    {"set_mask", correlator_set_mask, METH_VARARGS, "set_mask(config, matrices)"},
    {"own_share", correlator_own_share, METH_NOARGS, "own_share() -> the robot's part of the recent sound"},
    {"mark_gap", correlator_mark_gap, METH_NOARGS, "mark_gap()"},
    {"flipped", correlator_flipped, METH_NOARGS, "flipped() -> a bit for each microphone that was found inverted"},
    {"peaks", correlator_peaks, METH_NOARGS, "peaks() -> the sum of its recent peaks, as a float32 a pair"},
    {"process", FAST(correlator_process), "process(samples, map, records, health) -> whether a fault harms"},
    {"to_floats", FAST(correlator_to_floats), "to_floats(samples, map, floats)"},
    {"repeat_stage", correlator_repeat_stage, METH_VARARGS, "repeat_stage(stage, samples, map, hops)"},
    {NULL, NULL, 0, NULL},
};

PyMODINIT_FUNC PyInit__kernel(void) {
    const char *doc = "Correlator(variant, config, projection, dictionary, corrections, blank_records)";
    return create_module("fcc_ros.dsp.delays._kernel.Correlator", doc, sizeof(Correlator), correlator_new, correlator_dealloc, correlator_methods);
}
