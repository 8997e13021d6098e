#define _GNU_SOURCE
#include "plan.h"

#include <pthread.h>
#include <sched.h>
#include <stdarg.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/mman.h>

typedef struct {
    char header[OBJECT_HEADER];
    void *scalar;
    char kind, code, byte_order;
    int64_t flags, itemsize;
} Descr;

#define LIES_AT(type, field, offset) \
    _Static_assert(offsetof(type, field) == OBJECT_HEADER + (offset), "NumPy's " #field)
LIES_AT(Value, data, NUMPY_DATA);
LIES_AT(Value, ndim, NUMPY_NDIM);
LIES_AT(Value, shape, NUMPY_SHAPE);
LIES_AT(Value, descr, NUMPY_DESCR);
LIES_AT(Value, flags, NUMPY_FLAGS);
LIES_AT(Descr, kind, NUMPY_KIND);
LIES_AT(Descr, byte_order, NUMPY_BYTE_ORDER);
LIES_AT(Descr, itemsize, NUMPY_ITEMSIZE);

#define DESCR(letter, size) {.kind = letter, .byte_order = '=', .itemsize = size}
static const Descr DESCRS[] = {
    [F8] = DESCR('f', 8), [F4] = DESCR('f', 4), [I8] = DESCR('i', 8), [I4] = DESCR('i', 4),
    [I2] = DESCR('i', 2), [U1] = DESCR('u', 1), [B1] = DESCR('b', 1)};

static _Thread_local char message[256];

const char *kstable_last_error(void) { return message; }

void fail(Host *host, kstable_status status, const char *format, ...) {
    va_list rest;
    va_start(rest, format);
    vsnprintf(message, sizeof message, format, rest);
    va_end(rest);
    host->status = status;
    longjmp(host->failed, 1);
}

void kstable_host_open(Host *host, int n_threads) {
    cpu_set_t allowed;
    message[0] = 0;
    if (n_threads < 0) fail(host, KSTABLE_BAD_ARGUMENT, "n_threads is %d, but must be 0 or more", n_threads);
    if (!(RUNS_HERE))
        fail(host, KSTABLE_WRONG_PROCESSOR, "this library needs a processor of the level " LEVEL
             "; write one for an older level, with KSTABLE_CPU_LEVEL");
    if (!n_threads) n_threads = sched_getaffinity(0, sizeof allowed, &allowed) ? 1 : CPU_COUNT(&allowed);
    host->n_threads = n_threads < MOST_THREADS ? n_threads : MOST_THREADS;
}

struct Allocation {
    struct Allocation *next;
};

/* Zeros that start on a cache line, and share none with another allocation. */
static void *allocate(Host *host, double size) {
    struct Allocation *made = size < 0x1p46 ? calloc(1, (size_t)size + 144) : NULL;
    if (!made) fail(host, KSTABLE_OUT_OF_MEMORY, "there is no memory for %.0f more bytes", size);
    made->next = host->allocations, host->allocations = made;
    char *start = (char *)(((uintptr_t)(made + 1) + 63) & ~(uintptr_t)63);
    if (size > 0x1p22) madvise((void *)(((uintptr_t)start + 4095) & ~(uintptr_t)4095), (size_t)size - 4096, MADV_HUGEPAGE);
    return start;
}

void kstable_host_close(Host *host) {
    for (struct Allocation *made = host->allocations, *next; made; made = next) next = made->next, free(made);
}

Value *number(Host *host, double value) {
    Value *made = allocate(host, sizeof *made);
    made->scalar = value;
    return made;
}

Value *kstable_host_array(Host *host, const void *data, Type type, int ndim, const int64_t *shape) {
    Value *made = allocate(host, sizeof *made);
    double size = DESCRS[type].itemsize;
    for (int axis = 0; axis < ndim; ++axis) size *= made->sizes[axis] = shape[axis];
    made->data = data ? (void *)data : allocate(host, size);
    made->ndim = ndim, made->shape = made->sizes, made->descr = &DESCRS[type];
    made->flags = NUMPY_CONTIGUOUS_AND_ALIGNED;
    return made;
}

Value *kstable_host_tuple(Host *host, Value *const *items) {
    Value *made = allocate(host, sizeof *made);
    memcpy(made->items, items, sizeof made->items);
    return made;
}

static Value *item(Value *tuple, int64_t place) { return tuple->items[place]; }
static int64_t as_integer(Value *value) { return (int64_t)value->scalar; }
static double as_float(Value *value) { return value->scalar; }
static int is_true(Value *value) { return value->scalar != 0; }
static int is_array(Value *value, void *type) { return (void)type, value->descr != NULL; }
static void *nothing(void) { return NULL; }
static void ignore(void *state) { (void)state; }
static void *PYTHON[PYTHON_SIZE] = {
    [PYTHON_PyTuple_GetItem] = item,         [PYTHON_PyLong_AsLongLong] = as_integer,
    [PYTHON_PyFloat_AsDouble] = as_float,    [PYTHON_PyObject_IsTrue] = is_true,
    [PYTHON_PyObject_IsInstance] = is_array, [PYTHON_PyErr_Occurred] = nothing,
    [PYTHON_PyEval_SaveThread] = nothing,    [PYTHON_PyEval_RestoreThread] = ignore};

typedef struct {
    Kernel kernel;
    Value arguments;
    pthread_t thread;
    int started, outcome;
} Worker;

static void *work(void *given) {
    Worker *worker = given;
    worker->outcome = worker->kernel(PYTHON, &worker->arguments);
    return NULL;
}

void launch(Host *host, Kernel kernel, int64_t n_tasks, double cycles, Value *const *scratch,
            Value *const *arguments) {
    _Alignas(64) int64_t counters[8] = {0, n_tasks};
    Value queue = {.data = counters, .ndim = 1, .shape = &(int64_t){2}, .descr = &DESCRS[I8],
                   .flags = NUMPY_CONTIGUOUS_AND_ALIGNED};
    int count = threads_for(cycles, host->n_threads), outcome = 0;
    if (count > n_tasks) count = (int)n_tasks;
    Worker *workers = calloc(count, sizeof *workers);
    if (!workers) fail(host, KSTABLE_OUT_OF_MEMORY, "there is no memory for %d threads", count);
    for (int t = count - 1; t >= 0; --t) {
        Value **items = workers[t].arguments.items;
        *items++ = &queue, workers[t].kernel = kernel;
        if (scratch) *items++ = scratch[t];
        for (Value *const *given = arguments; *given; ++given) *items++ = *given;
        /* The tasks of a thread that does not start are taken by the others. */
        if (t) workers[t].started = !pthread_create(&workers[t].thread, NULL, work, &workers[t]);
    }
    work(&workers[0]);
    for (int t = 0; t < count; ++t) {
        if (workers[t].started) pthread_join(workers[t].thread, NULL);
        outcome = outcome ? outcome : workers[t].outcome;
    }
    free(workers);
    if (outcome) fail(host, KSTABLE_INTERNAL_ERROR, "a kernel refused its argument %d; please report this", outcome);
}
