// Preloaded into bindfs, this makes each lstat take DELAY microseconds longer.
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>

int lstat(const char *path, struct stat *into) {
  if (DELAY) usleep(DELAY);
  return fstatat(AT_FDCWD, path, into, AT_SYMLINK_NOFOLLOW);
}

int lstat64(const char *path, struct stat *into) { return lstat(path, into); }

// A bindfs that was built against glibc 2.32 or older calls this instead.
int __lxstat64(int version, const char *path, struct stat *into) { return lstat(path, into); }
