/* What Fortran cannot ask of the processor or of Python. host.f90 declares these. */
#include <Python.h>
#include <fenv.h>
#include <stdbool.h>
#include <stdint.h>
#if defined(__x86_64__)
#include <xmmintrin.h>
#endif

int host_simd_level(void)
{
#if defined(__x86_64__)
    __builtin_cpu_init();
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        return 2;
    if (__builtin_cpu_supports("avx2"))
        return 1;
#endif
    return 0;
}

#if defined(__x86_64__)

/* The control register alone: a whole fenv_t costs more than a step on a small grid. */
void host_enter_arithmetic(int64_t *saved, bool flush)
{
    saved[0] = _mm_getcsr();
    _mm_setcsr(_MM_MASK_MASK | (flush ? _MM_FLUSH_ZERO_ON : 0));
}

void host_leave_arithmetic(const int64_t *saved) { _mm_setcsr((unsigned)saved[0]); }

#else

_Static_assert(sizeof(fenv_t) <= 8 * sizeof(int64_t), "float_state in host.f90 is too small");

void host_enter_arithmetic(int64_t *saved, bool flush)
{
    (void)flush;
    fegetenv((fenv_t *)saved);
    fesetenv(FE_DFL_ENV);
}

void host_leave_arithmetic(const int64_t *saved) { fesetenv((const fenv_t *)saved); }

#endif

/* Only the main thread sees signals. Another must not even ask for the GIL, as Python may have
   shut down around it. */
static int64_t main_thread;

void host_set_main_thread(int64_t thread) { main_thread = thread; }

/* These two leave a Python exception pending, which f2py raises when the kernel returns. */

bool host_signal_raised(void)
{
    if ((int64_t)(PyThread_get_thread_ident() & INT64_MAX) != main_thread)
        return false;
    PyGILState_STATE gil = PyGILState_Ensure();
    bool raised = PyErr_CheckSignals() != 0;
    PyGILState_Release(gil);
    return raised;
}

void host_raise_memory_error(void)
{
    if (!Py_IsInitialized())
        return;
    PyGILState_STATE gil = PyGILState_Ensure();
    PyErr_SetString(PyExc_MemoryError, "no memory is left for the kernel's work arrays");
    PyGILState_Release(gil);
}
