/* Gives each thread that calls a library its own copy of the library's image.
 *
 * `source.rs` puts the image before this text, and the exports after it. Their names all have an
 * underscore, so none here does. */

#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

/* The requests that are not the number of an export, as in `src/runtime/guest`. */
#define RELEASE UINT64_MAX
#define RELEASEALL (UINT64_MAX - 1)

struct copy {
  /* Gives null, or the cause of a failure. */
  const char *(*serve)(uint64_t *words);
  struct copy *next;
};

static __thread struct {
  struct copy *copy;
  const char *cause;
} thread;

/* The copies whose threads have ended, for new threads to take over. */
static struct copy *idle;
static pthread_mutex_t lock = PTHREAD_MUTEX_INITIALIZER;
static pthread_key_t key;
static bool haskey;

static int fail(const char *cause) {
  thread.cause = cause;
  return 1;
}

static void retire(void *ended) {
  struct copy *copy = ended;
  uint64_t request = RELEASEALL;
  copy->serve(&request);
  thread.copy = NULL;
  thread.cause = NULL;
  pthread_mutex_lock(&lock);
  copy->next = idle;
  idle = copy;
  pthread_mutex_unlock(&lock);
}

/* If this code is unloaded, a thread that ends later must not call it. */
__attribute__((destructor)) static void unload(void) {
  if (haskey) pthread_key_delete(key);
}

static struct copy *instantiate(void) {
  size_t start = CODE - CODE % (size_t) sysconf(_SC_PAGESIZE);
  size_t end = (SIZE + 15) / 16 * 16, length = end + sizeof(struct copy);
  char *base = mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
  if (base == MAP_FAILED) {
    fail("out of memory");
    return NULL;
  }
  memcpy(base, IMAGE, sizeof IMAGE - 1);
  for (size_t i = 0; i < sizeof PATCHES / sizeof *PATCHES; i++) {
    uintptr_t word = (uintptr_t) (PATCHES[i].import ? PATCHES[i].import : base) + PATCHES[i].addend;
    memcpy(base + PATCHES[i].at, &word, sizeof word);
  }
  if (mprotect(base + start, CODEEND - start, PROT_READ | PROT_EXEC) != 0) {
    munmap(base, length);
    fail("this system forbids the executable memory that the library needs");
    return NULL;
  }
  struct copy *copy = (struct copy *) (base + end);
  copy->serve = (const char *(*)(uint64_t *)) (uintptr_t) (base + ENTRY);
  return copy;
}

static struct copy *adopt(void) {
  pthread_mutex_lock(&lock);
  bool canretire = haskey = haskey || pthread_key_create(&key, retire) == 0;
  struct copy *copy = idle;
  if (copy) idle = copy->next;
  pthread_mutex_unlock(&lock);
  if (!copy) copy = instantiate();
  if (copy && canretire) pthread_setspecific(key, copy);
  return thread.copy = copy;
}

static inline int call(uint64_t *words) {
  struct copy *copy = thread.copy;
  if (!copy && !(copy = adopt())) return 1;
  const char *cause = copy->serve(words);
  return cause ? fail(cause) : 0;
}

static void release(void *value) {
  uint64_t words[] = {RELEASE, (uint64_t) value};
  if (value) call(words);
}

