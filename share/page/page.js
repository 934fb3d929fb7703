// Everything from the agent enters the page as text, never as markup.
"use strict";

const REFRESH_MS = 1000;
const SOURCES = [
  ["peer", "Peers"], ["local", "This computer’s cache"], ["origin", "The internet"],
  ["tunnelled", "The internet, through HTTPS tunnels"],
];
const REASONS = {
  tunnelled: "HTTPS to a host that is not listed",
  first: "Nobody here had it yet",
  changed: "The copies here were out of date",
  reload: "The program asked for a fresh copy",
  personal: "Personal, so never shared",
  uncacheable: "It may not be cached",
  unverified: "No digest to check a peer’s copy by",
  alone: "No peer was linked, or sharing was paused",
  slower: "The internet was quicker",
};

const byId = id => document.getElementById(id);
const write = (id, text) => { byId(id).textContent = text; };
const plural = (count, noun) => `${count.toLocaleString()} ${noun}${count === 1 ? "" : "s"}`;
const percent = (part, whole) => `${whole ? 100 * part / whole : 0}%`;
const sum = numbers => numbers.reduce((a, b) => a + b, 0);

function element(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB"];
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), units.length - 1);
  const amount = bytes / 1024 ** power;
  return `${amount.toFixed(power && amount < 100 ? 1 : 0)} ${units[power]}`;
}

function barRow(label, value, share, colour) {
  const bar = element("div", colour);
  bar.style.width = share;
  return element("div", "row", element("span", "", label), element("span", "", value),
    element("div", "bar", bar));
}

// Leaves what has not changed alone, so that text can be selected and tooltips stay up.
function fill(id, rows, whenEmpty) {
  const next = element("div", "", ...(rows.length || !whenEmpty ? rows : [element("p", "note", whenEmpty)]));
  if (next.innerHTML !== byId(id).innerHTML) byId(id).replaceChildren(...next.childNodes);
}

// The last 24 hours or 30 days by the local calendar, each with its bytes.
function periods(history, byDay) {
  const count = byDay ? 30 : 24;
  const starts = Array.from({length: count + 1}, (_, index) => {
    const start = new Date();
    if (byDay) start.setHours(24 * (index + 1 - count), 0, 0, 0);
    else start.setHours(start.getHours() + index + 1 - count, 0, 0, 0);
    return start;
  });
  return starts.slice(0, count).map((start, index) => {
    const hours = history.filter(hour => hour.start * 1000 >= start && hour.start * 1000 < starts[index + 1]);
    const total = name => sum(hours.map(hour => hour[name]));
    return {
      label: byDay ? start.toLocaleDateString([], {day: "numeric", month: "short"})
        : start.toLocaleTimeString([], {hour: "numeric", minute: "2-digit"}),
      peer: total("peer"), local: total("local"), origin: total("origin") + total("tunnelled"),
    };
  });
}

function showSavings(status) {
  const byDay = document.querySelector("#span :checked").value === "days";
  const all = periods(status.history, byDay);
  const totals = all.map(period => period.peer + period.local + period.origin);
  const saved = sum(all.map(period => period.peer + period.local));
  const most = Math.max(...totals);
  const span = byDay ? "30 days" : "24 hours";
  write("saved-today", size(status.saved.today));
  write("saved-total", size(status.saved.total));
  write("saved-since", `since ${new Date(status.saved.since * 1000).toLocaleDateString([], {dateStyle: "medium"})}`);
  write("saved-share", most ? `${Math.round(100 * saved / sum(totals))}%` : "–");
  write("saved-share-label", `of traffic in ${span}`);
  write("scale", most ? `${size(most)} ${byDay ? "a day" : "an hour"}` : "No traffic in this period");
  byId("chart").setAttribute("aria-label", `${size(saved)} of ${size(sum(totals))} saved in ${span}`);
  fill("chart", all.map((period, index) => {
    const column = element("div", "", ...["peer", "local", "origin"].map(source => {
      const part = element("div", source);
      part.style.height = percent(period[source], most);
      return part;
    }));
    column.title = `${period.label}: ${size(period.peer + period.local)} of ${size(totals[index])} saved`;
    return column;
  }));
  fill("ticks", [0, all.length / 2, all.length - 1].map(index => element("span", "", all[index].label)));
}

function showBytes({bytes, missed}) {
  const total = sum(SOURCES.map(([name]) => bytes[name]));
  fill("sources", SOURCES.map(([name, label]) =>
    barRow(label, size(bytes[name]), percent(bytes[name], total), name === "tunnelled" ? "origin" : name)));
  write("served", `Since the agent started. It has also sent ${size(bytes.served)} to peers.`);
  const reasons = Object.entries({...missed, tunnelled: bytes.tunnelled})
    .filter(([, amount]) => amount).sort((a, b) => b[1] - a[1]);
  fill("missed", reasons.map(([name, amount]) =>
    barRow(REASONS[name] || name, size(amount), percent(amount, bytes.origin + bytes.tunnelled), "origin")),
  "Nothing has come from the internet since the agent started.");
}

function showPeers({peers, discovery}) {
  write("peer-count", peers.length || "");
  const sorted = [...peers].sort((a, b) => a.name.localeCompare(b.name, [], {numeric: true}));
  fill("peers", sorted.map(peer => element("div", "row", element("bdi", "", peer.name),
    element("span", "note", peer.shunned ? `${peer.address}, shunned` : peer.address))),
  discovery.state === "running" ? "No other agent has been found on this network."
    : `None is looked for, since ${discovery.reason}.`);
}

function showState(text, isWell) {
  if (byId("state").textContent !== text) write("state", text);
  byId("state").className = isWell ? "peer" : "";
}

function describe(status) {
  const peers = status.peers.length;
  const sharing = status.paused ? "Sharing is paused"
    : !peers ? "No peers"
      : status.uploading.allowed ? `Sharing with ${plural(peers, "peer")}`
        : `Only taking from peers: ${status.uploading.reason}`;
  return status.anonymous_only ? `Anonymous only · ${sharing}` : sharing;
}

function show(status) {
  const {store} = status;
  write("name", `on ${status.name}`);
  write("version", `Version ${status.version}`);
  showState(describe(status), status.peers.length && !status.paused && status.uploading.allowed);
  fill("problems", status.problems.map(problem => element("li", "", problem)));
  showSavings(status);
  showBytes(status);
  showPeers(status);
  for (const kind of ["downloads", "uploads", "fetches", "tunnels"]) write(kind, status.transfers[kind]);
  fill("store", [barRow(plural(store.objects, "object"), `${size(store.bytes)} of ${size(store.limit)}`,
    percent(store.bytes, store.limit), "local")]);
}

let latest = null;

async function refresh() {
  if (!document.hidden || !latest) {
    const status = await fetch("/status.json", {signal: AbortSignal.timeout(5 * REFRESH_MS)})
      .then(response => response.json()).catch(() => null);
    document.body.classList.toggle("away", !status);
    if (status) show(latest = status);
    else showState("The agent is not running", false);
  }
  setTimeout(refresh, REFRESH_MS);
}

byId("span").addEventListener("change", () => latest && showSavings(latest));
refresh();
