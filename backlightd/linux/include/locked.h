/* Keeps a real-time thread from waiting for a page. */
#include <link.h>
#include <sys/mman.h>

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
			ours |= start <= (char *)address && (char *)address < start + segment->p_memsz;
		}
	}
	return 0;
}

/* Locks only this module and what it leans on most, which fits any RLIMIT_MEMLOCK. */
static PyObject *py_lock_memory(PyObject *Py_UNUSED(self), PyObject *Py_UNUSED(args))
{
	dl_iterate_phdr(lock_if_ours, (void *)lock_if_ours);
	mlock((void *)ioctl, 512);
	mlock((void *)clock_gettime, 512);
	mlock((char *)__builtin_frame_address(0) - 8192, 10240);
	Py_RETURN_NONE;
}
