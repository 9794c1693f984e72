import { byId, html, patch } from './dom.js';
import { count } from './format.js';
import { quiet } from './panels.js';
import type { Tone, View } from './view.js';

const TOTALS = {
  queued: 'depth',
  'open groups': 'openGroups',
  delayed: 'delayed',
  unsettled: 'unsettled',
  failed: 'failed',
} as const;

export function showStatus(word: string, tone: Tone): void {
  byId('status').className = `pill ${tone}`;
  patch(byId('status'), [word]);
}

export function showHeader({ snapshot: { title, health }, nodes }: View): void {
  document.title = title;
  patch(byId('title'), [title]);
  if (health.state !== 'running') showStatus(health.state === 'new' ? 'not started' : health.state, 'warn');
  else showStatus(health.up ? 'healthy' : 'unhealthy', health.up ? 'good' : 'bad');
  const totals = Object.entries(TOTALS).map(([name, figure]) => {
    const values = nodes.flatMap((node) => node[figure] ?? []);
    const total = values.reduce((sum, value) => sum + value, 0);
    const tone = figure === 'failed' && total > 0 ? 'bad' : undefined;
    return values.length > 0 && html('span', { class: tone }, html('strong', {}, count(total)), ' ', quiet(name));
  });
  patch(byId('totals'), totals);
}
