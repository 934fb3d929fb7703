/* The record of what setup changed, and the users who have one. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

/* What was changed for one user, or for the system. Other commands wait while it is open. */
typedef struct {
    bool system;
    char *path;
    int lock;
    json_t *content;
    json_t *places; /* within `content`: each place's notes, by its name */
} UndoRecord;

/* No file is an empty record. These print why they fail. Close the record in either case. */
bool undo_record_open(UndoRecord *record, bool system);
bool undo_record_save(UndoRecord *record);
void undo_record_close(UndoRecord *record);
/* Calls `action` in a process of each user who has a record. */
bool undo_record_each_user(bool (*action)(void));
