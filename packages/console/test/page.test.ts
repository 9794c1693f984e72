// @needs chromium
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from '@jest/globals';
import { FlowConsole } from '@sluice/console';
import { IntegrationFlow, MessageChannels } from '@sluice/core';
import { buildSync } from 'esbuild';
import { chromium, type Browser, type Page } from 'playwright-core';
import { sampleOrder, type Drink, type Ticket } from '../../../examples/cafe/domain.js';
import { cafeFlow, orders } from '../../../examples/cafe/flow.js';
import { findOnPath } from '../../../scripts/requirements.js';
import { afterTest, boom, latch, ROOT, served, spawnScript, started, tempDirectory, TOKEN, until } from './support.js';

let browser: Browser;

beforeAll(async () => {
  browser = await chromium.launch({
    executablePath: process.env.CHROMIUM || findOnPath('chromium'),
    args: [
      '--disable-gpu',
      '--disable-quic',
      '--disable-background-networking',
      '--disable-component-update',
      '--disable-sync',
    ],
  });
});
afterAll(() => browser?.close());

/** The test fails if the page throws, breaks its own security policy or asks another origin for anything. */
async function open(url: string, options: Parameters<Browser['newPage']>[0] = {}): Promise<Page> {
  const page = await browser.newPage({ viewport: { width: 1440, height: 900 }, ...options });
  const problems: string[] = [];
  page.setDefaultTimeout(45_000);
  page.on('pageerror', ({ message }) => problems.push(message));
  page.on('console', (entry) => /Content Security Policy/.test(entry.text()) && problems.push(entry.text()));
  page.on(
    'request',
    (request) => new URL(request.url()).origin === new URL(url).origin || problems.push(request.url()),
  );
  afterTest(() => page.close().then(() => expect(problems).toEqual([])));
  await page.goto(url);
  return page;
}

const sees = (page: Page, selector: string, text: string | RegExp): Promise<void> =>
  until(async () => expect((await page.locator(selector).allTextContents()).join('\n')).toMatch(text));

const node = (id: string): string => `#world [data-node="${id}"]`;

async function addressFrom(child: ChildProcess): Promise<string> {
  let output = '';
  for (const stream of [child.stdout!, child.stderr!]) stream.on('data', (text) => (output += text));
  await until(() => expect(output).toMatch(/http:\/\/127\.0\.0\.1:\d+\//));
  return /http:\S+/.exec(output)![0];
}

test('it sees the hot drinks queue fill, and a failure appear', async () => {
  const machine = latch();
  const barista = {
    prepareColdDrink: async (ticket: Ticket): Promise<Drink> => ({ ...ticket, ready: true }),
    prepareHotDrink: (): Promise<Drink> => machine.promise.then(() => boom('The milk has run out')),
  };
  const context = await started(cafeFlow(barista as never));
  afterTest(machine.open);
  const page = await open(await served(context, { title: 'Cafe' }));
  await sees(page, node('hotDrinks'), '0/10 queued');
  expect([await page.title(), await page.textContent('#status')]).toEqual(['Cafe', 'healthy']);

  // One is with the barista, and ten wait.
  for (let number = 1; number <= 11; number++) await context.send(orders, sampleOrder(number));
  await sees(page, '.label[data-to="hotDrinks"]', /^hot[\d.]+\/s$/);
  await sees(page, `${node('hotDrinks')}.warn`, '10/10 queued');
  await sees(page, '#waiting li:first-child', 'hotDrinks10/10 queued');
  await sees(page, '#groups li:first-child', /^waiter.+has 1/);

  machine.open();
  await sees(page, '#failures', /hotBaristaunhandledThe milk has run out11 times/);
  await sees(page, `${node('hotBarista')}.bad`, '11 failed');
  expect(await page.content()).not.toMatch(/LATTE|MOCHA/);

  await page.click(node('hotBarista'));
  await sees(page, '#details', /hotBarista.*handle step in cafe.*In11.*Out0.*Failed11/);
  await page.click('#inputs button');
  await sees(page, '#details', /hotDrinks.*Queued0 of 10/);
  await page.keyboard.press('Escape');
  await sees(page, '#waiting', 'Nothing is waiting.');
});

test('names, keys, error texts and payloads stay text', async () => {
  const markup = `</script><b id="made">"'&amp;</b>`;
  const context = await started(
    IntegrationFlow.from('in')
      .named(markup)
      .route(
        () => markup,
        (r) =>
          r.subFlowMapping(markup, (sf) =>
            sf.transform(
              (text) => (text === markup ? boom(markup) : text),
              (e) => e.id(markup),
            ),
          ),
      )
      .aggregate((a) => a.correlationStrategy(() => '<b>k</b>').releaseSize(2))
      .nullChannel()
      .get(),
  );
  const page = await open(await served(context, { title: markup, showPayloads: true }));
  await context.send('in', 'waits');
  await context.sendAndWait('in', markup).catch(() => undefined);
  for (const selector of ['h1', '.island h2', '.key', '.node .name', '.cause', '#failures pre'])
    await sees(page, selector, markup);
  await sees(page, '#groups code', '<b>k</b>');
  await page.click('#failures button');
  await sees(page, 'h3', markup);
  expect(await page.locator('b').count()).toBe(0);
});

test.each(['light', 'dark'] as const)(
  '100 nodes can be read in a %s window, and one can be found',
  async (colorScheme) => {
    const flows = Array.from({ length: 10 }, (_, n) => {
      let flow = IntegrationFlow.from(MessageChannels.queue(`in${n}`)).named(`flow${n}`);
      for (let step = 0; step < 8; step++) flow = flow.filter(() => true);
      return flow
        .handle(
          () => undefined,
          (e) => e.id(`out${n}`),
        )
        .get();
    });
    const page = await open(await served(await started(...flows)), { colorScheme });
    await until(async () => (await page.locator('.node').count()) === 100);
    const { smallest, outside, text, card } = await page.evaluate<any>(`(() => {
    const frame = document.getElementById('viewport').getBoundingClientRect();
    const nodes = [...document.querySelectorAll('.node')];
    const boxes = nodes.map((node) => node.getBoundingClientRect());
    const { fontSize, color } = getComputedStyle(nodes[0].querySelector('.name'));
    return {
      smallest: (parseFloat(fontSize) * boxes[0].width) / nodes[0].offsetWidth,
      outside: boxes.filter((box) => box.left < 0 || box.right > frame.right || box.top < frame.top || box.bottom > frame.bottom).length,
      text: parseInt(color.slice(4)),
      card: parseInt(getComputedStyle(nodes[0]).backgroundColor.slice(4)),
    };
  })()`);
    expect([outside, smallest >= 9]).toEqual([0, true]);
    expect(colorScheme === 'dark' ? text - card : card - text).toBeGreaterThan(180);

    await page.fill('#search', 'OUT7');
    expect(await page.locator('.node:not(.faded)').allTextContents()).toEqual(['out7']);
    await page.keyboard.press('Enter');
    await sees(page, '#details h3', 'out7');
    expect((await page.locator(node('out7')).boundingBox())!.width).toBeGreaterThan(150);

    const before = (await page.locator(node('out7')).boundingBox())!;
    await page.mouse.move(before.x + 20, before.y + 10);
    await page.mouse.down();
    await page.mouse.move(before.x + 120, before.y + 10, { steps: 3 });
    await page.mouse.up();
    expect((await page.locator(`${node('out7')}[aria-pressed=true]`).boundingBox())!.x).toBeCloseTo(before.x + 100, 0);
  },
);

test('it asks for the token, or takes it from the address', async () => {
  const url = await served(await started(IntegrationFlow.from('in').nullChannel().get()), { token: TOKEN });
  const asking = await open(url);
  await asking.fill('#token', 'not-the-right-one');
  await asking.keyboard.press('Enter');
  await asking.waitForSelector('#refused');
  await asking.fill('#token', TOKEN);
  await asking.keyboard.press('Enter');
  await asking.waitForSelector(node('in'));

  const told = await open(`${url}#token=${TOKEN}`);
  await told.waitForSelector(node('in'));
  expect(told.url()).toBe(url);
  await told.reload();
  await told.waitForSelector(node('in'));
});

test('it follows a flow that is deployed, and says when the application has gone', async () => {
  const context = await started();
  const server = await FlowConsole.serve(context);
  const page = await open(server.url);
  await sees(page, '#notice', 'The context has no flows.');
  await context.deploy(IntegrationFlow.from('late').nullChannel().get());
  await page.waitForSelector(node('late'));
  await server.close();
  await sees(page, '#notice', 'The application does not answer.');
  expect([await page.textContent('#status'), await page.locator('.node').count()]).toEqual(['no data', 2]);
});

test('the Cafe keeps busy under --console, and ends cleanly on SIGINT', async () => {
  const cafe = spawnScript('examples/cafe/main.ts', ['--console'], { env: { PORT: '' } });
  const page = await open(await addressFrom(cafe));
  await sees(page, '.label[data-to="deliveries"]', /[\d.]+\/s/);
  cafe.kill('SIGINT');
  expect(await once(cafe, 'close')).toEqual([0, null]);
});

test('it works in an application that is bundled and minified into one file', async () => {
  const directory = tempDirectory();
  const outfile = join(directory, 'app.cjs');
  const contents = `
    import { FlowConsole } from '@sluice/console';
    import { IntegrationContext, IntegrationFlow } from '@sluice/core';
    const context = new IntegrationContext().register(IntegrationFlow.from('in').nullChannel().get());
    context.start().then(() => FlowConsole.serve(context)).then(({ url }) => console.log(url));`;
  const bundling = { bundle: true, minify: true, keepNames: true, platform: 'node', logLevel: 'error' } as const;
  buildSync({ ...bundling, stdin: { contents, resolveDir: ROOT }, tsconfig: join(ROOT, 'tsconfig.json'), outfile });
  const app = spawn(process.execPath, [outfile], { cwd: directory });
  afterTest(() => app.kill('SIGKILL'));
  await sees(await open(await addressFrom(app)), node('in'), 'direct');
});
