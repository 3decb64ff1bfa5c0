#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

/* A table with linear probing and the FNV-1a hash, which chosen keys could defeat. */
struct entry {
  char *word;
  uint64_t hash;
  long count, arrival;
};

static struct entry *entries;
static size_t capacity, size;

static void *or_exit(void *pointer) {
  if (!pointer) exit(1);
  return pointer;
}

static struct entry *find(const char *word, uint64_t hash) {
  for (size_t at = hash;; at++) {
    struct entry *entry = &entries[at & (capacity - 1)];
    if (!entry->word || (entry->hash == hash && strcmp(entry->word, word) == 0)) return entry;
  }
}

static void grow(void) {
  struct entry *old = entries;
  size_t old_capacity = capacity;
  capacity = capacity ? 2 * capacity : 8;
  entries = or_exit(calloc(capacity, sizeof *entries));
  for (size_t at = 0; at < old_capacity; at++)
    if (old[at].word) *find(old[at].word, old[at].hash) = old[at];
  free(old);
}

static void count(const char *word) {
  uint64_t hash = 0xcbf29ce484222325;
  for (const char *c = word; *c; c++) hash = (hash ^ (unsigned char)*c) * 0x100000001b3;
  if (2 * size >= capacity) grow();
  struct entry *entry = find(word, hash);
  if (!entry->word) *entry = (struct entry){or_exit(strdup(word)), hash, 0, size++};
  entry->count++;
}

static int commonest_first(const void *left, const void *right) {
  const struct entry *a = left, *b = right;
  if (a->count != b->count) return a->count > b->count ? -1 : 1;
  return (a->arrival > b->arrival) - (a->arrival < b->arrival);
}

int main(int argc, char **argv) {
  if (argc != 2) return 2;
  FILE *file = or_exit(fopen(argv[1], "r"));
  const char *blanks = " \t\n\v\f\r";
  char *line = NULL;
  for (size_t room = 0; getline(&line, &room, file) > 0;)
    for (char *word = strtok(line, blanks); word; word = strtok(NULL, blanks)) count(word);
  fclose(file);

  size_t packed = 0;
  for (size_t at = 0; at < capacity; at++)
    if (entries[at].word) entries[packed++] = entries[at];
  if (size > 0) qsort(entries, size, sizeof *entries, commonest_first);
  for (size_t at = 0; at < size && at < 10; at++)
    printf("%s %ld\n", entries[at].word, entries[at].count);
}
