import type { FlowGraphNode } from '@sluice/core';
import type { Failure } from '../src/snapshot.js';
import { html, meter, type Child } from './dom.js';
import { ago, count, duration, tail } from './format.js';
import { iconOf } from './icons.js';
import { loadOf, type Tone, type View } from './view.js';

const MOST_ROWS = 6;
const KEY_LENGTH = 10;

const OUTCOMES: Record<Failure['outcome'], readonly [word: string, tone: Tone]> = {
  handled: ['handled', 'calm'],
  retried: ['retried', 'warn'],
  deadLettered: ['dead letter', 'bad'],
  unhandled: ['unhandled', 'bad'],
};

export function section(id: string, heading: string, rows: readonly Child[], whenEmpty?: string): Child {
  if (rows.length === 0 && whenEmpty === undefined) return undefined;
  const content = rows.length > 0 ? html('ul', {}, ...rows) : html('p', { class: 'quiet' }, whenEmpty);
  return html('section', { id }, html('h2', {}, heading), content);
}

/** A name that selects its node. */
export function nodeLink(id: string, view: View): HTMLElement {
  const node = view.node(id);
  const name = html('span', { class: 'name' }, id);
  return html(
    node ? 'button' : 'span',
    { class: 'link', 'data-node': node?.id, title: id },
    node && iconOf(node),
    name,
  );
}

export const row = (...cells: Child[]): HTMLElement => html('div', { class: 'row' }, ...cells);
export const pill = (word: string, tone: Tone): HTMLElement => html('span', { class: `pill ${tone}` }, word);
export const quiet = (text: string): HTMLElement => html('span', { class: 'quiet' }, text);

/** The whole context at a glance. */
export function overview(view: View): Child[] {
  const connections = connectionRows(view);
  const health = section('health', 'Sources and connections', connections);
  const { up } = view.snapshot.health;
  return [
    !up && health,
    section('waiting', 'Where messages wait', waitingRows(view), 'Nothing is waiting.'),
    section('groups', 'Oldest open groups', groupRows(view.nodes, view).slice(0, MOST_ROWS)),
    section(
      'failures',
      'Recent failures',
      view.snapshot.failures.map((failure) => failureRow(failure, view)),
      'None.',
    ),
    up && health,
  ];
}

export function searchResults(found: readonly FlowGraphNode[], view: View): Child {
  const rows = found.map(({ id, type }) => html('li', {}, row(nodeLink(id, view), quiet(type))));
  return section('found', 'Found', rows, 'Nothing has such a name, type or flow.');
}

function waitingRows(view: View): Child[] {
  const loads = view.nodes
    .flatMap((node) => {
      const load = loadOf(node);
      return load?.amount ? { node, ...load } : [];
    })
    .sort((a, b) => (b.fullness ?? 0) - (a.fullness ?? 0) || b.amount - a.amount);
  const rows = loads.slice(0, MOST_ROWS).map(({ node, figure, unit, fullness }) => {
    const amount = html('span', { class: 'figure' }, figure, ' ', quiet(unit));
    const bar = fullness !== undefined && meter(fullness);
    return html('li', { class: view.toneOf(node) }, row(nodeLink(node.id, view), amount), bar);
  });
  return loads.length > MOST_ROWS ? [...rows, html('li', {}, quiet(`and ${loads.length - MOST_ROWS} more`))] : rows;
}

export function groupRows(nodes: readonly FlowGraphNode[], view: View): Child[] {
  return nodes
    .flatMap(({ id, oldestGroups = [] }) => oldestGroups.map((group) => ({ id, ...group })))
    .sort((a, b) => b.age - a.age)
    .map(({ id, key, size, age }) =>
      html(
        'li',
        { class: 'group' },
        nodeLink(id, view),
        html('code', { title: key }, tail(key, KEY_LENGTH)),
        quiet(`has ${count(size)}`),
        html('span', { class: 'figure' }, duration(age)),
      ),
    );
}

export function failureRow(failure: Failure, view: View, inFull = false): Child {
  const { step, outcome, cause, code, messageId, payload, age } = failure;
  const when = failure.count > 1 ? `${count(failure.count)} times · ${ago(age)}` : ago(age);
  return html(
    'li',
    { class: 'failure' },
    row(nodeLink(step, view), pill(...OUTCOMES[outcome])),
    html('p', { class: inFull ? 'cause' : 'cause clamped' }, cause),
    payload !== undefined && html('pre', {}, payload),
    row(quiet(when), html('code', {}, code)),
    inFull && messageId !== undefined && html('pre', { title: 'The id of the latest message' }, messageId),
  );
}

/** What is down comes first. */
function connectionRows(view: View): Child[] {
  const { sources, connections } = view.snapshot.health;
  const entries = [
    ...connections.map(({ name, address, up }) => ({
      down: !up,
      cells: [
        html('span', { class: 'name', title: address }, name, ' ', quiet(address)),
        up ? pill('up', 'good') : pill('down', 'bad'),
      ],
    })),
    ...sources.map(({ id, state, up }) => ({
      down: state === 'failing',
      cells: [nodeLink(id, view), pill(state, up ? 'good' : state === 'failing' ? 'bad' : 'calm')],
    })),
  ];
  return entries.sort((a, b) => Number(b.down) - Number(a.down)).map(({ cells }) => html('li', {}, row(...cells)));
}
