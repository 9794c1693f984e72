import type { Snapshot } from '../src/snapshot.js';
import { byId } from './dom.js';

const INTERVAL = 1000;
const TIMEOUT = 10_000;
const TOKEN_KEY = `sluice-token:${location.pathname}`;

/** Asks for a snapshot every second while the page can be seen. It never ends. */
export async function follow(
  onSnapshot: (snapshot: Snapshot) => void,
  onTrouble: (text: string) => void,
): Promise<never> {
  takeTokenFromAddress();
  for (let shape = ''; ;) {
    try {
      const token = sessionStorage.getItem(TOKEN_KEY);
      const response = await fetch(`?snapshot=${shape}`, {
        headers: token === null ? {} : { authorization: `Bearer ${token}` },
        signal: AbortSignal.timeout(TIMEOUT),
      });
      if (response.status === 401) {
        await askForToken(token !== null);
        continue;
      }
      if (response.ok) {
        const snapshot = (await response.json()) as Snapshot;
        onSnapshot(snapshot);
        shape = snapshot.shape;
      } else onTrouble(await response.text());
    } catch {
      onTrouble('The application does not answer. These are the last figures that it gave.');
    }
    await new Promise((resolve) => setTimeout(resolve, INTERVAL));
    if (document.hidden) await next(document, 'visibilitychange');
  }
}

const next = (target: EventTarget, name: string): Promise<Event> =>
  new Promise((resolve) => target.addEventListener(name, resolve, { once: true }));

/** A browser sends no server what follows the `#`, so a token there reaches no access log. */
function takeTokenFromAddress(): void {
  const given = /^#token=(.+)/.exec(location.hash)?.[1];
  if (given === undefined) return;
  // A plus sign, as in Base64, stands for itself.
  const token = new URLSearchParams(`token=${given.replaceAll('+', '%2B')}`).get('token')!;
  if (/^[!-~]+$/.test(token)) sessionStorage.setItem(TOKEN_KEY, token);
  history.replaceState(null, '', location.pathname + location.search);
}

async function askForToken(wasRefused: boolean): Promise<void> {
  const [dialog, input] = [byId<HTMLDialogElement>('login'), byId<HTMLInputElement>('token')];
  byId('refused').hidden = !wasRefused;
  dialog.showModal();
  await next(dialog, 'close');
  if (input.validity.valid) sessionStorage.setItem(TOKEN_KEY, input.value);
  input.value = '';
}
