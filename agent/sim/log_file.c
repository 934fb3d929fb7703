#include "sim/log_file.h"

#include "base/alloc.h"
#include "base/limits.h"
#include "base/text.h"

#include <errno.h>
#include <fcntl.h>
#include <sys/stat.h>
#include <unistd.h>
#include <zlib.h>

enum {
    BLOCK_SIZE = 64 * KIB,
    LINE_SIZE_MAX = 2 * TARGET_SIZE_MAX,
    BYTE_ORDER_MARK = 0xfeff,
};

typedef enum {
    ENCODING_BYTES,
    ENCODING_UTF16_LITTLE,
    ENCODING_UTF16_BIG
} Encoding;

struct LogFile {
    gzFile stream;
    int64_t size; /* on disk */
    double progress;
    const char *failure;
    Encoding encoding;
    bool after_return;
    Text line;
    size_t position;
    size_t filled;
    uint8_t block[BLOCK_SIZE];
};

static bool refill(LogFile *file) {
    int count = gzread(file->stream, file->block, sizeof file->block);
    int error = Z_OK;
    gzerror(file->stream, &error);
    if (count <= 0 && error != Z_OK && !file->failure)
        file->failure =
            error == Z_ERRNO ? strerror(errno) : "its gzip data is damaged or cut short";
    file->position = 0;
    file->filled = count > 0 ? (size_t)count : 0;
    if (file->size)
        file->progress = (double)gzoffset(file->stream) / (double)file->size;
    return count > 0;
}

/* A log begins with a byte order mark or with ASCII, which has a zero byte in UTF-16. */
static bool may_begin_utf16(uint8_t high, uint8_t low) {
    return high ? (high << 8 | low) == BYTE_ORDER_MARK : low != 0;
}

static Encoding encoding_of(const uint8_t *start, size_t size) {
    if (size < 2)
        return ENCODING_BYTES;
    if (may_begin_utf16(start[1], start[0]))
        return ENCODING_UTF16_LITTLE;
    return may_begin_utf16(start[0], start[1]) ? ENCODING_UTF16_BIG : ENCODING_BYTES;
}

LogFile *log_file_open(const char *path) {
    int descriptor = strcmp(path, "-") ? open(path, O_RDONLY | O_CLOEXEC) : dup(STDIN_FILENO);
    if (descriptor < 0)
        return NULL;
    LogFile *file = NEW(LogFile);
    struct stat status;
    if (fstat(descriptor, &status) == 0 && S_ISREG(status.st_mode))
        file->size = status.st_size;
    file->stream = gzdopen(descriptor, "rb");
    if (!file->stream)
        abort(); /* out of memory */
    refill(file);
    file->encoding = encoding_of(file->block, file->filled);
    return file;
}

void log_file_close(LogFile *file) {
    gzclose(file->stream);
    text_deinit(&file->line);
    free(file);
}

static int next_byte(LogFile *file) {
    return file->position < file->filled || refill(file) ? file->block[file->position++] : -1;
}

static int next_unit(LogFile *file) {
    int first = next_byte(file);
    if (file->encoding == ENCODING_BYTES || first < 0)
        return first;
    int second = next_byte(file);
    if (second < 0)
        return -1;
    return file->encoding == ENCODING_UTF16_BIG ? first << 8 | second : second << 8 | first;
}

/* Text beyond ASCII only tells names apart, so any spelling that keeps them distinct will do. */
static void add_unit(LogFile *file, int unit) {
    if (unit <= UINT8_MAX)
        text_add_char(&file->line, (char)unit);
    else if (unit != BYTE_ORDER_MARK)
        text_printf(&file->line, "%%%02X%%%02X", unit >> 8, unit & UINT8_MAX);
}

bool log_file_read(LogFile *file, Span *line) {
    static const char utf8_mark[] = "\xef\xbb\xbf";
    text_truncate(&file->line, 0);
    int unit = next_unit(file);
    if (unit == '\n' && file->after_return)
        unit = next_unit(file);
    if (unit < 0)
        return false;
    for (; unit >= 0 && unit != '\n' && unit != '\r'; unit = next_unit(file)) {
        if (file->line.size < LINE_SIZE_MAX)
            add_unit(file, unit);
    }
    file->after_return = unit == '\r';
    *line = text_span(&file->line);
    /* On any line, since files get joined. */
    if (span_starts(*line, utf8_mark))
        *line = span_from(*line, strlen(utf8_mark));
    return true;
}

const char *log_file_failure(const LogFile *file) {
    return file->failure;
}

double log_file_progress(const LogFile *file) {
    return file->progress;
}
