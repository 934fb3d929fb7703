/* The icon in the panel and its menu. They show what the agent says, never what was clicked. */
#pragma once

#include <jansson.h>
#include <stdbool.h>

typedef struct Menu Menu;

typedef enum {
    CHOICE_ANONYMOUS,
    CHOICE_PAUSE,
    CHOICE_NETWORK,
    CHOICE_SETUP,
    CHOICE_PAGE,
    CHOICE_CLEAR,
    CHOICE_QUIT,
    CHOICE_COUNT
} Choice;

/* `on` is what a switch was set to. `network`, from the status, comes with CHOICE_NETWORK. */
typedef void MenuListener(void *owner, Choice choice, bool on, const json_t *network);

/* `icons` is a directory to look in besides the icon theme, or NULL. */
Menu *menu_new(const char *icons, MenuListener *listener, void *owner);
void menu_free(Menu *menu);
void menu_show(Menu *menu, const json_t *status, bool is_set_up);
