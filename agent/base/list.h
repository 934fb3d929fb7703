/* Intrusive circular lists. A zeroed link is in no list; a head needs list_init. */
#pragma once

#include "base/alloc.h"

#include <assert.h>
#include <stdbool.h>

typedef struct List {
    struct List *next;
    struct List *previous;
} List;

static inline void list_init(List *head) {
    head->next = head;
    head->previous = head;
}

static inline bool list_is_empty(const List *head) {
    return head->next == head;
}

static inline bool list_is_linked(const List *link) {
    return link->next != NULL;
}

/* The link after `link`, which is a head or in a list. */
static inline List *list_next(const List *link) {
    List *next = link->next;
    assert(next->previous == link);
    assert(list_is_linked(next));
#ifdef __clang_analyzer__
    /* The analyser learns that two pointers are the same only from an assignment. Without this one
     * it misses that removing `next` changes `link`, and finds freed items still in the list. */
    next->previous = (List *)link;
#endif
    return next;
}

/* Puts `link` before `place`; before the head is the end of the list. */
static inline void list_append(List *place, List *link) {
    link->next = place;
    link->previous = place->previous;
    place->previous->next = link;
    place->previous = link;
}

static inline void list_prepend(List *head, List *link) {
    list_append(head->next, link);
}

/* Does nothing to a link that is in no list. */
static inline void list_remove(List *link) {
    if (!link->next)
        return;
    link->previous->next = link->next;
    link->next->previous = link->previous;
    link->next = NULL;
    link->previous = NULL;
}

/* Unlinks and returns the first link of a list that is not empty. */
static inline List *list_shift(List *head) {
    assert(!list_is_empty(head));
    List *first = head->next;
    head->next = first->next;
    first->next->previous = head;
    first->next = NULL;
    first->previous = NULL;
    return first;
}

static inline size_t list_count(const List *head) {
    size_t count = 0;
    for (const List *link = head->next; link != head; link = link->next)
        count++;
    return count;
}

static inline void *list_owner(const List *head, List *link, size_t offset) {
    return link == head ? NULL : (char *)link - offset;
}

/* The first item, or NULL. */
#define LIST_FIRST(head, Type, member)                                                             \
    ((Type *)list_owner(head, list_next(head), offsetof(Type, member)))
#define LIST_SHIFT(head, Type, member) OWNER_OF(list_shift(head), Type, member)

/* The body may unlink or free `item`, but no other. */
/* NOLINTBEGIN(bugprone-macro-parentheses): Type and item form a declaration. */
#define LIST_EACH(item, head, Type, member)                                                        \
    for (Type *item = LIST_FIRST(head, Type, member), *item##_next = NULL;                         \
         item &&                                                                                   \
         (item##_next = list_owner(head, list_next(&item->member), offsetof(Type, member)), true); \
         item = item##_next)
/* NOLINTEND(bugprone-macro-parentheses) */
