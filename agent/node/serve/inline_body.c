#include "node/serve/inline_body.h"

#include "base/number.h"
#include "http/packing.h"
#include "node/object/adc.h"
#include "node/object/persist.h"

typedef struct {
    PeerRef to;
    Id guid;
    bool from_afar;
    Reader reader;
    Timer step;
} InlineBody;

bool inline_body_fits(const Fill *fill) {
    const Node *node = fill->node;
    if (fill->record.length > PARCEL_SIZE_MAX || !fill_is_complete(fill))
        return false;
    if (fill->record.field_lines.size > SHARED_HEAD_SIZE_MAX || node->config.upload_rate_max)
        return false;
    return (int64_t)(node->uploads.count + node->inline_bodies) < node->config.uploads_max;
}

static void write_offer(const InlineBody *inline_body, Text *out) {
    const Fill *fill = inline_body->reader.fill;
    static const Id no_selection;
    PeerOffer offer = {.resolver = adc_resolver(fill->entry)};
    record_to_offer(&fill->record, node_wall(fill->node), &offer);
    Text packed = {0};
    fields_pack(&fill->record.response.fields, &packed);
    offer.packed = wire_text(&packed);
    offer.fields = (WireBytes){0};
    offer.length = 0;
    if (id_equal(&fill->record.selection, &no_selection))
        offer.selection = (WireBytes){0};
    if (inline_body->from_afar)
        offer.address = wire_address(&fill->node->overlay.peers.listens_at);
    char *room = text_reserve(out, wire_encode(&peer_offer_schema, &offer, NULL) +
                                       (size_t)fill->record.length);
    text_commit(out, wire_encode(&peer_offer_schema, &offer, (uint8_t *)room));
    text_deinit(&packed);
}

static void post(const InlineBody *inline_body, Peer *peer) {
    Fill *fill = inline_body->reader.fill;
    Node *node = fill->node;
    Text plain = {0};
    write_offer(inline_body, &plain);
    LIST_EACH (segment, &fill->segments.list, Segment, member)
        text_append(&plain, segment->blob->bytes, (size_t)(segment->end - segment->offset));
    Key key = seal_exchange_key(&fill->entry->secret, &inline_body->guid, &(Id){{0}});
    PeerMessage message = {
        .type = PEER_PARCEL, .guid = wire_id(&inline_body->guid), .offset = fill->record.length};
    seal_bytes(&node->sealer, &key, &message, wire_text(&plain));
    peer_send(peer, &message);
    text_deinit(&plain);
    node->bytes.served += fill->record.length;
    persist_touch(fill);
}

static void on_step(Timer *timer) {
    InlineBody *inline_body = OWNER_OF(timer, InlineBody, step);
    Fill *fill = inline_body->reader.fill;
    Node *node = fill->node;
    Slice data;
    bool is_whole =
        reader_peek(&inline_body->reader, &data) != READ_FAILED && fill_is_complete(fill);
    bool is_sound = is_whole && fill_is_offered(fill) && node_serves(node);
    if (is_sound && segments_next_gap(&fill->segments, 0) < fill->record.length)
        return;
    Peer *peer = peers_find(&node->overlay.peers, inline_body->to);
    if (is_sound && peer && peer_backlog(peer) <= LINK_BACKLOG_DROP)
        post(inline_body, peer);
    reader_detach(&inline_body->reader);
    node_cancel(node, timer);
    node->inline_bodies--;
    free(inline_body);
}

void inline_body_send(Fill *fill, PeerRef to, const Id *guid, bool from_afar) {
    InlineBody *inline_body = NEW(InlineBody);
    *inline_body =
        (InlineBody){to, *guid, from_afar, {.wake = &inline_body->step}, {.fire = on_step}};
    fill->node->inline_bodies++;
    node_soon(fill->node, &inline_body->step);
    reader_attach(&inline_body->reader, fill, (Extent){0, fill->record.length});
}
