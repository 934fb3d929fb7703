/* The store's operations that change nothing. */
#pragma once

#include "host/database.h"

/* Carries out a STORE_LOOKUP, STORE_READ or STORE_LIST. */
void reader_apply_one(Database *database, StoreOp *op);
/* A list of them, in one transaction. */
void reader_apply(Database *reader, List *batch);
