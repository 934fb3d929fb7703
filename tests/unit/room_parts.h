/* What room.c, room_origin.c and room_client.c need of each other. */
#pragma once

#include "room.h"

void room_violate(Room *room, const char *what);

void room_answer(void *context, Desktop *desktop, const OriginRequest *request,
                 OriginAnswer *answer);
Reading reading_of(const File *file, const Desktop *desktop, const Fields *request);
Pattern pattern_of(const Room *room, const File *file, int version, Reading reading);
/* Those of its present version. */
void file_write_validators(const Room *room, const File *file, int server, Reading reading,
                           Fields *fields);

/* The download in whose name a request is made, or NULL. */
Download *download_behind(Room *room, const OriginRequest *request);
void download_free(Download *download);
