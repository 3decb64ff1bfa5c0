/* Stop-and-wait over loopback UDP, with the frames of edsl/protocol/wire.rsd. */
#include <arpa/inet.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/socket.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

enum { DATA, LAST, ACK, BYE };
enum { HEADER = 5, TRAILER = 4, PAYLOAD = 256, RETRIES = 20 };

typedef struct sockaddr_in Address;

static void fail(const char *why) {
    fprintf(stderr, "error: %s\n", why);
    exit(1);
}

static uint32_t checksum(const unsigned char *bytes, size_t count) {
    uint32_t hash = 2166136261u;
    for (size_t i = 0; i < count; i++) hash = (hash ^ bytes[i]) * 16777619u;
    return hash;
}

static size_t encode(unsigned char *frame, int kind, uint32_t number, const char *payload, size_t count) {
    frame[0] = kind;
    memcpy(frame + 1, &number, 4);
    memcpy(frame + HEADER, payload, count);
    uint32_t sum = checksum(frame, HEADER + count);
    memcpy(frame + HEADER + count, &sum, TRAILER);
    return HEADER + count + TRAILER;
}

static void transmit(int socket, const Address *to, const unsigned char *frame, size_t count) {
    if (sendto(socket, frame, count, 0, (const struct sockaddr *)to, sizeof *to) < 0) fail("cannot send");
}

static void tell(int socket, const Address *to, int kind, uint32_t number) {
    unsigned char frame[HEADER + TRAILER];
    transmit(socket, to, frame, encode(frame, kind, number, "", 0));
}

/* The kind of the next undamaged frame, or -1 after a timeout. */
static int next_frame(int socket, Address *from, uint32_t *number) {
    static unsigned char frame[65536];
    for (;;) {
        socklen_t size = sizeof *from;
        ssize_t count = recvfrom(socket, frame, sizeof frame, 0, (struct sockaddr *)from, &size);
        if (count < 0) return -1;
        if (count < HEADER + TRAILER) continue;
        uint32_t sum = checksum(frame, count - TRAILER);
        if (memcmp(&sum, frame + count - TRAILER, TRAILER) != 0) continue;
        memcpy(number, frame + 1, 4);
        return frame[0];
    }
}

static void deliver(int socket, const Address *to, int kind, uint32_t number, const char *payload, size_t count) {
    unsigned char frame[HEADER + PAYLOAD + TRAILER];
    size_t size = encode(frame, kind, number, payload, count);
    for (int attempt = 0; attempt <= RETRIES; attempt++) {
        transmit(socket, to, frame, size);
        Address from;
        uint32_t answered;
        for (int answer; (answer = next_frame(socket, &from, &answered)) >= 0;)
            if (answer == ACK && answered == number) return;
    }
    fail("the receiver does not answer");
}

static long receive_all(int socket) {
    long delivered = 0;
    for (int ended = 0;;) {
        Address from;
        uint32_t number;
        int kind = next_frame(socket, &from, &number);
        if (ended && (kind < 0 || kind == BYE)) return delivered;
        if (kind < 0) fail("the sender is silent");
        if (number == (uint32_t)delivered) {
            if (kind == DATA) delivered++;
            if (kind == LAST) ended = 1;
        }
        tell(socket, &from, ACK, number);
    }
}

static int open_loopback(Address *address, int milliseconds) {
    *address = (Address){.sin_family = AF_INET, .sin_addr.s_addr = htonl(INADDR_LOOPBACK)};
    socklen_t size = sizeof *address;
    struct timeval timeout = {milliseconds / 1000, milliseconds % 1000 * 1000};
    int opened = socket(AF_INET, SOCK_DGRAM, 0);
    if (opened < 0 || bind(opened, (struct sockaddr *)address, size) < 0
        || getsockname(opened, (struct sockaddr *)address, &size) < 0
        || setsockopt(opened, SOL_SOCKET, SO_RCVTIMEO, &timeout, sizeof timeout) < 0)
        fail("cannot open a socket");
    return opened;
}

int main(int argc, char **argv) {
    if (argc != 2) return 2;
    long packets = atol(argv[1]);
    Address peer, local;
    int inbound = open_loopback(&peer, 5000), outbound = open_loopback(&local, 100);
    pid_t child = fork();
    if (child < 0) fail("cannot start a process");
    if (child == 0) {
        char payload[PAYLOAD];
        memset(payload, 'x', sizeof payload);
        for (long i = 0; i < packets; i++) deliver(outbound, &peer, DATA, i, payload, sizeof payload);
        deliver(outbound, &peer, LAST, packets, "", 0);
        tell(outbound, &peer, BYE, packets);
        return 0;
    }
    printf("%ld\n", receive_all(inbound));
    int status;
    return waitpid(child, &status, 0) == child && status == 0 ? 0 : 1;
}
