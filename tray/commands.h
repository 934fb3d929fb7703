/* Runs `nearcache` commands, one at a time, since several of them change the desktop's settings. */
#pragma once

#include <stdbool.h>

typedef struct Commands Commands;

typedef struct {
    bool succeeded;
    const char *notes;     /* the paragraphs of its output that start with "Note:", or "" */
    const char *complaint; /* why it failed */
} Outcome;

typedef void CommandDone(void *owner, const Outcome *outcome);

/* `home` is the directory of the tray's executable. */
Commands *commands_new(const char *home, void *owner);
/* A command under way runs to its end, unheard. */
void commands_free(Commands *commands);
/* The words must be constants; `argument` may be NULL. */
void commands_run(Commands *commands, const char *command, const char *argument, CommandDone *done);
