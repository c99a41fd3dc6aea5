// The C side of the streaming gzip driver; see gzip.go.

#include <stdlib.h>

#include "_cgo_export.h"

// Declared in fitsio2.h, which not every installation has.
int fits_register_driver(char *prefix, int (*init)(void), int (*shutdown)(void), int (*setoptions)(int),
                         int (*getoptions)(int *), int (*getversion)(int *),
                         int (*checkfile)(char *, char *, char *), int (*open)(char *, int, int *),
                         int (*create)(char *, int *), int (*truncate)(int, LONGLONG), int (*close)(int),
                         int (*remove)(char *), int (*size)(int, LONGLONG *), int (*flush)(int),
                         int (*seek)(int, LONGLONG), int (*read)(int, void *, long),
                         int (*write)(int, void *, long));

static int open_stream(char *name, int mode, int *id) {
	*id = atoi(name);
	return mode == READONLY ? 0 : READONLY_FILE;
}

static int do_nothing(int id) { return 0; }

int hmcps_register_gzip(void) {
	int status = fits_init_cfitsio();
	if (status == 0) {
		status = fits_register_driver("hmcpsgz://", NULL, NULL, NULL, NULL, NULL, NULL, open_stream, NULL, NULL,
		                              do_nothing, NULL, hmcpsGzipSize, do_nothing, hmcpsGzipSeek, hmcpsGzipRead, NULL);
	}
	fits_clear_errmsg();
	return status;
}
