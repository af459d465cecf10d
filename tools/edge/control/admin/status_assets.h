// The fixed text of the status page.
#pragma once

#include <string_view>

namespace allot::edge {

/// For fmt::format.
inline constexpr std::string_view status_html = R"(<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>allot-edge on {address}</title>
<link rel="icon" href="data:,">
<style>{style}{report_style}</style>
<h1>allot-edge <small>{version} on {address}</small></h1>
<nav><a href="#node">Traffic</a> <a href="#catalogue">Catalogue</a>
<a href="#store">Allocation</a> <a href="metrics">Metrics</a></nav>
<p id="age"></p>
<section id="node" class="own">{tables}</section>
<section id="catalogue" class="own">
<h2>Catalogue</h2>
<form id="sign-in">
<label>Token <input id="token" type="password" autocomplete="off" required></label>
<button>Show</button>
</form>
<form id="find" hidden>
<label>Directory <select id="directory"></select></label>
<label>Name contains <input id="search" type="search"></label>
<button>Search</button>
</form>
<p id="message" role="status">The operator's token shows every directory, and an origin's its own.</p>
<div class="scroll"><table id="entries" hidden>
<thead><tr><th scope="col">Name</th><th scope="col">Size</th><th scope="col">Held</th>
<th scope="col">Updated</th><th scope="col">Last request</th><th scope="col">Origins</th></tr></thead>
<tbody></tbody>
</table></div>
<button id="more" hidden>More</button>
</section>
<section id="store"><h2>Allocation</h2>{report}</section>
<script src="status.js"></script>
</html>
)";

inline constexpr std::string_view status_style = R"(
:root { color-scheme: light dark }
body { font: 15px/1.45 system-ui, sans-serif; max-width: 1080px; margin: 24px auto; padding: 0 20px }
h1 { font-size: 24px; margin: 0 }
h1 small { font-size: 15px; font-weight: normal; opacity: .72 }
section > h2, .own h2 { font-size: 18px; margin: 28px 0 8px }
nav a { margin-right: 12px }
form:not([hidden]) { display: flex; flex-wrap: wrap; gap: 8px 16px; margin: 8px 0 }
input, select, button { font: inherit; padding: 3px 8px; max-width: 18em }
#message { margin: 8px 0; opacity: .72 }
#message.failed { color: #d9545a; opacity: 1 }
#age { margin: 8px 0; opacity: .72 }
.lead { font-size: 18px }
.alarm, #age.failed { padding: 8px 12px; color: #fff; background: #b3261e; opacity: 1;
  overflow-wrap: anywhere }
#more { margin-top: 10px }
.scroll { overflow-x: auto }
.own table { width: 100%; border-collapse: collapse; font-size: 14px;
  font-variant-numeric: tabular-nums }
.own :is(td, th) { padding: 4px 10px; text-align: left; white-space: nowrap;
  border-bottom: 1px solid #8884 }
.own th { opacity: .72 }
#entries td:first-child { white-space: normal; overflow-wrap: anywhere; min-width: 14em }
#entries :is(td, th):nth-child(2) { text-align: right }
)";

/// Names reach the page only through textContent and Option. The token stays in its field.
inline constexpr std::string_view status_script = R"js('use strict';
const element = (id) => document.getElementById(id);
let listing = null;

function say(text, failed = false) {
  element('message').textContent = text;
  element('message').classList.toggle('failed', failed);
}

async function ask(path) {
  const token = element('token').value.trim();
  if (!/^[!-~]+$/.test(token)) throw new Error('A token has only ASCII characters, and no spaces.');
  const answer = await fetch(path, {headers: {Authorization: `Bearer ${token}`}}).catch(() => {
    throw new Error('The node does not answer.');
  });
  if (answer.status === 401) throw new Error('The node does not know this token.');
  const body = await answer.json().catch(() => {
    throw new Error(`The node answered with status ${answer.status}.`);
  });
  if (!answer.ok) throw new Error(body.error);
  return body;
}

function size(bytes) {
  const units = ['B', 'KiB', 'MiB', 'GiB', 'TiB'];
  const power = Math.min(Math.floor(Math.log2(bytes || 1) / 10), units.length - 1);
  return `${Number((bytes / 1024 ** power).toFixed(1))} ${units[power]}`;
}

function readable(name) {
  try {
    return decodeURI(name);
  } catch {
    return name;
  }
}

async function showMore() {
  const asked = listing;
  element('more').hidden = true;
  const page = await ask(`catalogue?${asked}`);
  if (asked !== listing) return;
  const rows = element('entries').tBodies[0];
  for (const entry of page.objects) {
    const row = rows.insertRow();
    const held = entry.held ? 'yes' : entry.held_bytes ? size(entry.held_bytes) : 'no';
    for (const text of [readable(entry.name), size(entry.size), held, entry.updated,
                        entry.last_request ?? 'never', entry.origins.join(', ')]) {
      row.insertCell().textContent = text;
    }
  }
  const count = rows.rows.length;
  asked.set('after', page.next);
  element('more').hidden = page.next === null;
  element('entries').hidden = count === 0;
  const found = count === 0 ? 'No entry matches' :
      page.next === null ? `${count} found` : `The first ${count} found`;
  say(`${found} in directory ${asked.get('directory')}.`);
}

function clear() {
  listing = null;
  element('entries').tBodies[0].replaceChildren();
  element('entries').hidden = element('more').hidden = true;
}

async function search() {
  clear();
  say('Searching\u2026');
  listing = new URLSearchParams(
      {directory: element('directory').value, search: element('search').value.trim(), limit: 25});
  await showMore();
}

async function signIn() {
  clear();
  element('find').hidden = true;
  const options = (await ask('directories')).directories
      .filter((directory) => directory.catalogue_entries > 0)
      .map(({name, catalogue_entries: entries}) =>
          new Option(`${name} (${entries.toLocaleString('en')})`, name));
  if (options.length === 0) return say('No directory that this token reaches has a catalogue.');
  element('directory').replaceChildren(...options);
  element('find').hidden = false;
  await search();
}

function on(id, type, action) {
  element(id).addEventListener(type, (event) => {
    event.preventDefault();
    action().catch((error) => say(error.message, true));
  });
}
on('sign-in', 'submit', signIn);
on('find', 'submit', search);
on('directory', 'change', search);
on('more', 'click', showMore);

let taken = Date.now();
let unreachable = false;

function showAge() {
  const age = `These figures are ${Math.round((Date.now() - taken) / 1000)} s old.`;
  element('age').textContent = unreachable ? `The node does not answer. ${age}` : age;
  element('age').classList.toggle('failed', unreachable);
}

// Changes nodes in place, so that each stays as the reader has scrolled or opened it.
function update(shown, fresh) {
  if (shown.nodeType !== Node.ELEMENT_NODE) {
    if (shown.nodeValue !== fresh.nodeValue) shown.nodeValue = fresh.nodeValue;
    return;
  }
  for (const name of new Set([...shown.getAttributeNames(), ...fresh.getAttributeNames()])) {
    const value = fresh.getAttribute(name);
    if (name === 'open' || value === shown.getAttribute(name)) continue;
    if (value === null) shown.removeAttribute(name); else shown.setAttribute(name, value);
  }
  const kind = (node) => `${node.nodeName} ${node.dataset?.title}`;
  const kinds = new Set([...fresh.childNodes].map(kind));
  for (const child of [...shown.childNodes]) if (!kinds.has(kind(child))) child.remove();
  let next = shown.firstChild;
  for (const child of [...fresh.childNodes]) {
    if (next && kind(next) === kind(child)) {
      update(next, child);
      next = next.nextSibling;
    } else {
      shown.insertBefore(child, next);
    }
  }
  while (next?.nextSibling) next.nextSibling.remove();
  next?.remove();
}

async function refresh() {
  try {
    const answer = await fetch(location.pathname, {signal: AbortSignal.timeout(5000)});
    const page = new DOMParser().parseFromString(await answer.text(), 'text/html');
    for (const id of ['node', 'store']) update(element(id), page.getElementById(id));
    taken = Date.now();
    unreachable = false;
  } catch {
    unreachable = true;
  }
  setTimeout(refresh, 5000);
}
showAge();
setInterval(showAge, 1000);
setTimeout(refresh, 5000);
)js";

}  // namespace allot::edge
