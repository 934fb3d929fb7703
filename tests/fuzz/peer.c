/* Three real nodes fetch a file while the input tampers with their messages and adds its own. It
 * knows the URL, so it gets past the seals too. Every request must end, and nothing may leak. */
#include "fuzz.h"

#include "node/common/state.h"
#include "sim/world.h"

static const char url[] = "http://origin.test/file";

enum {
    DESKTOPS = 3,
    SEEN_MAX = 64
};

typedef struct {
    Desktop *desktops[DESKTOPS];
    int64_t size;
    Text seen[SEEN_MAX]; /* frames */
    size_t seen_count;
    Key key; /* of the last exchange */
    Visit visits[DESKTOPS];
} Stage;

static void answer(void *context, Desktop *desktop, const OriginRequest *request,
                   OriginAnswer *out) {
    (void)desktop;
    (void)request;
    const Stage *stage = context;
    http_response_init(&out->head.response, 200, span_of("OK"));
    fields_parse(&out->head.response.fields, span_of("ETag: \"1\"\nCache-Control: max-age=99\n"));
    out->head.framing = FRAMING_LENGTH;
    out->part.end = out->head.length = stage->size;
}

static void on_frame(void *context, Desktop *from, const PeerMessage *message, size_t size) {
    (void)from;
    Stage *stage = context;
    if (message->type == PEER_OFFER || message->type == PEER_PARCEL) {
        Key secret = seal_url_secret(span_of(url));
        Id guid = id_of_bytes(message->guid.data);
        Id token = message->token.size ? id_of_bytes(message->token.data) : (Id){{0}};
        stage->key = seal_exchange_key(&secret, &guid, &token);
    }
    Text *frame = &stage->seen[stage->seen_count++ % SEEN_MAX];
    text_truncate(frame, 0);
    text_commit(frame, peer_frame_encode(message, (uint8_t *)text_reserve(frame, size)));
}

static uint8_t take_byte(WireBytes *input) {
    if (!input->size)
        return 0;
    input->size--;
    return *input->data++;
}

static WireBytes take_bytes(WireBytes *input) {
    size_t size = take_byte(input);
    WireBytes bytes = {input->data, size < input->size ? size : input->size};
    *input = (WireBytes){input->data + bytes.size, input->size - bytes.size};
    return bytes;
}

/* A frame that was seen, with its type changed and fields added, also inside its seal. */
static void forge(Stage *stage, Node *node, WireBytes *input, Text *frame) {
    const Text *model =
        &stage->seen[(stage->seen_count + SEEN_MAX - 1 - take_byte(input) % SEEN_MAX) % SEEN_MAX];
    uint8_t type = take_byte(input) % 32;
    WireBytes inner = take_bytes(input);
    WireBytes outer = take_bytes(input);
    PeerMessage message = {0};
    peer_frame_decode(wire_text(model), &message);
    Text plain = {0};
    WireBytes opened;
    if (unseal_bytes(&node->sealer, &stage->key, &message, &opened))
        text_append(&plain, opened.data, opened.size);
    text_append(&plain, inner.data, inner.size);
    message.type = type ? type : message.type;
    if (plain.size)
        seal_bytes(&node->sealer, &stage->key, &message, wire_text(&plain));
    text_deinit(&plain);
    text_commit(frame, peer_frame_encode(&message, (uint8_t *)text_reserve(
                                                       frame, peer_frame_encode(&message, NULL))));
    text_append(frame, outer.data, outer.size);
    for (size_t i = 0; i < PEER_PREFIX_SIZE; i++)
        frame->data[i] = (char)((frame->size - PEER_PREFIX_SIZE) >> 8 * (PEER_PREFIX_SIZE - 1 - i));
}

static void on_end(Visit *visit, bool whole) {
    (void)whole;
    visit->desktop = NULL;
}

static void act(Stage *stage, WireBytes *input) {
    uint8_t choice = take_byte(input);
    Desktop *desktop = stage->desktops[choice % DESKTOPS];
    Visit *visit = &stage->visits[choice % DESKTOPS];
    List *peers = &desktop->node->overlay.peers.up;
    if (choice < 48 && !visit->desktop) {
        *visit = (Visit){.end = on_end};
        visit_begin(visit, desktop, "GET", url, NULL);
    } else if (choice >= 96 && !list_is_empty(peers)) {
        Text frame = {0};
        forge(stage, desktop->node, input, &frame);
        node_link_frame(desktop->node,
                        OWNER_OF(choice & 8 ? peers->next : peers->previous, Peer, member),
                        wire_text(&frame));
        text_deinit(&frame);
    }
    uint8_t pause = take_byte(input);
    world_run_until(desktop->world,
                    desktop->world->now + (pause < 128 ? pause % 4 : (pause - 128) * 4));
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static const Key group = {{1}};
    WireBytes input = {data, size};
    uint8_t setting = take_byte(&input);
    Stage stage = {.size = setting & 1 ? 100 : PARCEL_SIZE_MAX + 1};
    World *world = world_new(&(WorldConfig){.start_time = FUZZ_NOW,
                                            .origin_delay = 10,
                                            .lan_delay = 1,
                                            .keeps_bodies = true,
                                            .answer = answer,
                                            .on_frame = on_frame,
                                            .context = &stage});
    NodeConfig config = node_config_default();
    config.overlay.lookup = (LookupScheme)(setting / 4 % (LOOKUP_ADC + 1));
    config.fetch_for_peers = config.overlay.lookup == LOOKUP_ADC;
    world->group = config.fetch_for_peers ? &group : NULL;
    for (size_t i = 0; i < DESKTOPS; i++)
        stage.desktops[i] = desktop_new(world, &config, ENDLESS);
    desktops_link(stage.desktops[0], stage.desktops[1], LINK_DISCOVERED);
    for (size_t i = 0; i < 2 && !(setting & 2); i++)
        desktops_link(stage.desktops[i], stage.desktops[2], LINK_DISCOVERED);
    desktop_set_bootstrap(stage.desktops[2], setting & 2 ? stage.desktops[0] : NULL);
    world_run_until(world, setting & 2 ? ELECTION_DELAY + 3 * SECOND : 10);
    while (input.size)
        act(&stage, &input);
    for (size_t i = 0; i < DESKTOPS; i++) {
        for (int64_t end = world->now + 2 * MINUTE; stage.visits[i].desktop;)
            require(world_step(world, end));
    }
    world_free(world);
    for (size_t i = 0; i < SEEN_MAX; i++)
        text_deinit(&stage.seen[i]);
    return 0;
}
