/* Hands the proxy that the desktop had over to the agent, as its parent proxy. */
#pragma once

#include "cli/setup/proxy_setting.h"
#include "cli/setup/undo_record.h"

/* The proxy that the agent is to use in the desktop's stead. */
typedef struct {
    const char *agent; /* HOST:PORT */
    Text server;
    const char *source;
    Text losses;   /* lines on what cannot be carried over */
    Text warnings; /* lines on what is carried over in part */
} ExistingProxy;

void existing_proxy_deinit(ExistingProxy *existing);
void existing_proxy_add(ExistingProxy *existing, const char *source, const ProxySetting *proxy);
/* Compares it with what the agent has. Call it after the last existing_proxy_add. */
void existing_proxy_check(ExistingProxy *existing, const json_t *status);
bool existing_proxy_hand_over(const ExistingProxy *existing, const json_t *status,
                              UndoRecord *record);
void existing_proxy_take_back(UndoRecord *record);
