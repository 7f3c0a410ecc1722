/* The Python face of the beamformer's kernel. Every buffer is checked here. */
#include "binding.h"
#include "voice.h"

FCC_DECLARE_VARIANTS(voice_variant);

typedef struct {
    PyObject_HEAD
    const voice_variant *variant;
    voice_state *state;
    voice_config config;
    int selected, busy;
} Beams;

static int is_valid_rate(int32_t rate) { return within(rate, FCC_MIN_SAMPLE_RATE, FCC_MAX_SAMPLE_RATE); }

/* Lengths are multiples of 8 or 16, so that they are whole vectors on every variant. */
static int is_valid_config(const voice_config *c) {
    int valid = within(c->mics, 1, FCC_MAX_MICS) && within(c->streams, 1, 1 + FCC_MAX_SOURCES) &&
                is_valid_rate(c->sample_rate) && is_valid_rate(c->output_rate) && within(c->phases, 1, 4096) &&
                within(c->taps, 0, 4096) && c->taps % 8 == 0 && (c->taps || c->sample_rate == c->output_rate) &&
                within(c->hop, 16, FCC_MAX_FRAME_SIZE / 2) && c->hop % 16 == 0 && within(c->batch, 1, AT_ONCE) &&
                within(c->lookahead, 0, 256) && within(c->replay, 0, 1024) && c->replay % c->batch == 0 &&
                within(c->piece, 8, c->hop) && c->piece % 8 == 0 && c->hop % c->piece == 0 &&
                within(c->adaptation_reach, 0, 64) && within(c->gain_reach, 0, 64);
    return valid || fail("config is out of range");
}

static PyObject *beams_new(PyTypeObject *type, PyObject *args, PyObject *Py_UNUSED(keywords)) {
    const char *name;
    Py_buffer in[2];
    if (!PyArg_ParseTuple(args, "sy*y*", &name, in, in + 1)) return NULL;
    Beams *self = NULL;
    const voice_variant *variant = known_variant(FCC_VARIANT_NAMED(name));
    const voice_config *c = in[0].buf;
    if (variant && holds(in, 1, sizeof *c, "config") && is_valid_config(c) &&
        holds(in + 1, (size_t)(c->phases * c->taps), sizeof(float), "filters"))
        self = (Beams *)type->tp_alloc(type, 0);
    if (self) {
        self->variant = variant;
        self->config = *c;
        if (!(self->state = variant->create(c, in[1].buf))) {
            Py_CLEAR(self);
            PyErr_NoMemory();
        }
    }
    release(in, 2);
    return (PyObject *)self;
}

static void beams_dealloc(PyObject *object) {
    free(((Beams *)object)->state);
    Py_TYPE(object)->tp_free(object);
}

static int names_microphones(const int32_t *used, size_t count, int32_t mics) {
    int valid = count >= 1 && count <= (size_t)mics;
    for (size_t i = 0; valid && i < count; i++) valid = within(used[i], 0, mics - 1);
    return valid || fail("used must name one microphone or more");
}

static PyObject *beams_select(PyObject *object, PyObject *args) {
    Beams *self = (Beams *)object;
    Py_buffer in[6];
    if (!PyArg_ParseTuple(args, "y*y*y*y*y*y*", in, in + 1, in + 2, in + 3, in + 4, in + 5)) return NULL;
    size_t used = (size_t)in[0].len / sizeof(int32_t), bins = (size_t)self->config.hop, nulled = in[4].len ? bins : 0;
    int ok = is_idle(self->busy) && holds(in, used, sizeof(int32_t), "used") &&
             names_microphones(in[0].buf, used, self->config.mics) &&
             holds(in + 1, (size_t)self->config.mics * 2 * bins, sizeof(float), "corrections") &&
             holds(in + 2, used * used * bins, sizeof(float), "room") &&
             holds(in + 3, used * used * bins, sizeof(float), "robot") &&
             holds(in + 4, 4 * used * nulled, sizeof(float), "null") && holds(in + 5, nulled, sizeof(float), "null_gains");
    if (ok) {
        voice_microphones mics = {used, in[0].buf, in[1].buf, in[2].buf, in[3].buf, nulled ? in[4].buf : NULL, in[5].buf};
        self->variant->select(self->state, &mics);
        self->selected = 1;
    }
    release(in, 6);
    return ok ? Py_NewRef(Py_None) : NULL;
}

static PyObject *beams_process(PyObject *object, PyObject *const *args, Py_ssize_t given) {
    Beams *self = (Beams *)object;
    Py_buffer in[4];
    const float *presences = NULL;
    if (!acquire(in, (int[]){PyBUF_SIMPLE, PyBUF_SIMPLE, PyBUF_SIMPLE, PyBUF_WRITABLE}, 4, args, given)) return NULL;
    size_t mics = (size_t)self->config.mics, streams = (size_t)self->config.streams;
    size_t count = (size_t)in[0].len / (mics * sizeof(float));
    int ok = is_idle(self->busy) && (self->selected || fail("select must come first")) &&
             holds(in, count * mics, sizeof(float), "samples") && holds(in + 2, streams * sizeof(voice_aim), 1, "aims") &&
             holds(in + 1, sizeof(voice_conditions), 1, "conditions") &&
             holds(in + 3, streams * self->variant->ready_after(self->state, count), sizeof(int16_t), "audio");
    if (ok) {
        /* Another thread could change the aims between two looks at them. */
        voice_aim aims[1 + FCC_MAX_SOURCES];
        memcpy(aims, in[2].buf, (size_t)in[2].len);
        voice_conditions conditions;
        memcpy(&conditions, in[1].buf, sizeof conditions);
        self->busy = 1;
        Py_BEGIN_ALLOW_THREADS
        presences = self->variant->process(self->state, in[0].buf, count, &conditions, aims, in[3].buf);
        Py_END_ALLOW_THREADS
        self->busy = 0;
    }
    release(in, 4);
    PyObject *list = ok ? PyList_New((Py_ssize_t)streams) : NULL;
    for (size_t n = 0; list && n < streams; n++) {
        PyObject *item = PyFloat_FromDouble(presences[n]);
        if (item) PyList_SET_ITEM(list, (Py_ssize_t)n, item);
        else Py_CLEAR(list);
    }
    return list;
}

static PyMethodDef beams_methods[] = {
    {"select", beams_select, METH_VARARGS, "select(used, corrections, room, robot, null, null_gains)"},
    {"process", FAST(beams_process), "process(samples, conditions, aims, audio) -> presences"},
    {NULL, NULL, 0, NULL},
};

PyMODINIT_FUNC PyInit__kernel(void) {
    const char *doc = "Beams(variant, config, filters)";
    return create_module("fcc_ros.dsp.voice._kernel.Beams", doc, sizeof(Beams), beams_new, beams_dealloc, beams_methods);
}
