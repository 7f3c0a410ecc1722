/* ALSA device types that fail to open as a busy card and a forbidden one do. */
#include <errno.h>

int _snd_pcm_busy_open(void) { return -EBUSY; }
int _snd_pcm_forbidden_open(void) { return -EACCES; }

/* ALSA looks for these to learn the interface's version. */
char __snd_pcm_busy_open_dlsym_pcm_001, __snd_pcm_forbidden_open_dlsym_pcm_001;
