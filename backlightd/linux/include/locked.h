/* Locks an extension's code and data into RAM, so that a real-time thread has no page faults. */
#include <link.h>
#include <sys/mman.h>

/*
 * A callback for dl_iterate_phdr(), which calls it for each loaded object. The first pass finds out
 * whether the object contains `address`. If it does, a second pass locks its segments.
 */
static int lock_if_ours(struct dl_phdr_info *object, size_t Py_UNUSED(size), void *address)
{
	for (int pass = 0, ours = 0; pass < 1 + ours; pass++) {
		for (int i = 0; i < object->dlpi_phnum; i++) {
			const ElfW(Phdr) *segment = &object->dlpi_phdr[i];
			char *start = (char *)(object->dlpi_addr + segment->p_vaddr);

			if (segment->p_type != PT_LOAD)
				continue;
			if (pass)
				mlock(start, segment->p_memsz);
			ours |= start <= (char *)address &&
				(char *)address < start + segment->p_memsz;
		}
	}
	return 0;
}

/*
 * Locks this module, the two C library functions that it calls most, and the part of the calling
 * thread's stack that it uses. Unlike the whole process, that fits any usual RLIMIT_MEMLOCK.
 */
static PyObject *py_lock_memory(PyObject *Py_UNUSED(self), PyObject *Py_UNUSED(args))
{
	dl_iterate_phdr(lock_if_ours, (void *)lock_if_ours);
	mlock((void *)ioctl, 512);
	mlock((void *)clock_gettime, 512);
	mlock((char *)__builtin_frame_address(0) - 8192, 10240);
	Py_RETURN_NONE;
}
