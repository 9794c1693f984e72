import type { FlowGraphNode } from '@sluice/core';
import type { Layout, Snapshot } from '../src/snapshot.js';
import { details } from './details.js';
import { centreOf, diagram } from './diagram.js';
import { byId, patch } from './dom.js';
import { follow } from './feed.js';
import { count } from './format.js';
import { showHeader, showStatus } from './header.js';
import { History } from './history.js';
import { overview, searchResults } from './panels.js';
import { View } from './view.js';
import { Viewport } from './viewport.js';

const ZOOM_STEP = 1.3;

const [world, panels, search] = [byId('world'), byId('panels'), byId<HTMLInputElement>('search')];
const viewport = new Viewport(byId('viewport'), world);
const past = new History();
let shown: { readonly layout: Layout; readonly view: View } | undefined;
let selected: string | undefined;

function matches({ id, type, flow = '' }: FlowGraphNode): boolean {
  return [id, type, flow].some((text) => text.toLowerCase().includes(search.value.trim().toLowerCase()));
}

function render(): void {
  if (shown === undefined) return;
  const { layout, view } = shown;
  const node = selected === undefined ? undefined : view.node(selected);
  patch(world, diagram(layout, view, { selected, matches }));
  if (node !== undefined) patch(panels, details(node, view));
  else patch(panels, search.value.trim() ? [searchResults(view.nodes.filter(matches), view)] : overview(view));
}

function select(id: string | undefined): void {
  selected = id;
  panels.scrollTop = 0;
  render();
}

function reveal(id: string | undefined): void {
  const centre = shown && id !== undefined ? centreOf(shown.layout, id) : undefined;
  if (centre !== undefined) viewport.reveal(centre);
}

function showNotice(text: string): void {
  byId('notice').hidden = text === '';
  patch(byId('notice'), [text]);
}

function onSnapshot(snapshot: Snapshot): void {
  const layout = snapshot.layout ?? shown!.layout;
  past.add(snapshot);
  shown = { layout, view: new View(snapshot, past) };
  viewport.show(layout);
  document.body.classList.remove('stale');
  if (snapshot.graph.nodes.length === 0) showNotice('The context has no flows.');
  else showNotice(layout.omitted ? `${count(layout.omitted)} nodes are too many to draw. The search finds them.` : '');
  showHeader(shown.view);
  render();
}

function onTrouble(text: string): void {
  document.body.classList.add('stale');
  showStatus('no data', 'bad');
  showNotice(text);
}

const nodeAt = ({ target }: Event): string | undefined =>
  (target as Element).closest<HTMLElement>('[data-node]')?.dataset.node;

world.addEventListener('click', (event) => select(nodeAt(event) === selected ? undefined : nodeAt(event)));
world.addEventListener('keyup', (event) => event.key === 'Tab' && reveal(nodeAt(event)));
panels.addEventListener('click', (event) => {
  const id = nodeAt(event);
  if (id !== undefined || (event.target as Element).id === 'close') select(id);
  reveal(id);
});
search.addEventListener('input', () => select(undefined));
search.addEventListener(
  'keydown',
  ({ key }) => key === 'Enter' && panels.querySelector<HTMLElement>('#found button')?.click(),
);
addEventListener('keydown', ({ key }) => key === 'Escape' && select(undefined));
byId('zoom-in').addEventListener('click', () => viewport.zoom(ZOOM_STEP));
byId('zoom-out').addEventListener('click', () => viewport.zoom(1 / ZOOM_STEP));
byId('zoom-fit').addEventListener('click', () => viewport.fit());

void follow(onSnapshot, onTrouble);
