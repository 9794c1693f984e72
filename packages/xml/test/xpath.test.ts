import { describe, expect, it } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Xml } from '@sluice/xml';
import { started } from '../../../test-support/index.js';
import { transforming } from './support.js';

const ns = { o: 'urn:orders' };
const ORDER = '<order xmlns="urn:orders" id="7"><item kind=" book ">1</item><item kind="film">2.5</item></order>';

async function partsOf(splitter: ReturnType<typeof Xml.xpathSplitter>, payload: string): Promise<string[]> {
  const flow = IntegrationFlow.of<string>().split(splitter).aggregate().get();
  return (await started(flow)).sendAndReceive(flow, payload);
}

describe('xpathSplitter', () => {
  it('gives each element as text, and other nodes as their values', async () => {
    expect(await partsOf(Xml.xpathSplitter('/o:order/o:item', ns), ORDER)).toEqual([
      '<item xmlns="urn:orders" kind=" book ">1</item>',
      '<item xmlns="urn:orders" kind="film">2.5</item>',
    ]);
    expect(await partsOf(Xml.xpathSplitter('//item/text()', { '': ns.o }), ORDER)).toEqual(['1', '2.5']);
  });

  it('keeps the prefixes that values rely on, and carriage returns', async () => {
    const [part] = await partsOf(Xml.xpathSplitter('/a/b'), '<a xmlns:t="urn:t"><b type="t:x">&#13;</b></a>');
    expect(part).toBe('<b type="t:x" xmlns:t="urn:t">&#13;</b>');
  });

  it('makes each part the root of a document', async () => {
    const flow = IntegrationFlow.of<string>()
      .split(Xml.xpathSplitter('//o:item', ns).createDocuments())
      .transform((item, headers) => `${Xml.xpath(item, '/o:item', { namespaces: ns })} of ${headers.sequenceSize}`)
      .aggregate()
      .get();
    expect(await (await started(flow)).sendAndReceive(flow, ORDER)).toEqual(['1 of 2', '2.5 of 2']);
  });

  it('tells an empty document from a forgotten namespace', async () => {
    expect(await partsOf(Xml.xpathSplitter('//o:refund', ns), ORDER)).toEqual([]);
    await expect(partsOf(Xml.xpathSplitter('/order/item'), ORDER)).rejects.toThrow('in the namespace urn:orders');
  });
});

describe('xpathRouter', () => {
  it.each([
    [false, ['book', 'film']],
    [true, ['book']],
  ])('with evaluateAsString(%s) routes to %j', async (firstOnly, expected) => {
    const seen: string[] = [];
    const flow = IntegrationFlow.of<string>()
      .route(Xml.xpathRouter('//@kind').evaluateAsString(firstOnly), (r) =>
        r
          .subFlowMapping('book', (sf) => sf.handle(() => void seen.push('book')))
          .subFlowMapping('film', (sf) => sf.handle(() => void seen.push('film'))),
      )
      .get();
    const context = await started(flow);
    await context.sendAndWait(flow, ORDER);
    expect(seen).toEqual(expected);
    await expect(context.sendAndWait(flow, '<order/>')).rejects.toMatchObject({ code: 'UNROUTABLE' });
  });
});

describe('xpathFilter', () => {
  it.each([
    ['a comparison', Xml.xpathFilter('/a > 1'), ['<a>2</a>', '<a>20</a>']],
    ['a value', Xml.xpathFilter('/a').matchValue('2'), ['<a>2</a>']],
    ['a pattern', Xml.xpathFilter('/a').matchValue(/^2/g), ['<a>2</a>', '<a>20</a>']],
  ])('filters by %s', async (_name, filter, expected) => {
    const flow = IntegrationFlow.of<string[]>().split().filter(filter).aggregate().get();
    expect(await (await started(flow)).sendAndReceive(flow, ['<a>1</a>', '<a>2</a>', '<a>20</a>', '<b/>'])).toEqual(
      expected,
    );
  });
});

describe('xpathTransformer', () => {
  it.each([
    ['STRING_RESULT', '//o:item', '1'],
    ['STRING_LIST_RESULT', '//o:item', ['1', '2.5']],
    ['NUMBER_RESULT', 'sum(//o:item)', 3.5],
    ['BOOLEAN_RESULT', '//o:refund', false],
  ] as const)('gives a %s', async (type, expression, expected) => {
    expect(await (await transforming(Xml.xpathTransformer(expression, ns).evaluationType(type))).result(ORDER)).toEqual(
      expected,
    );
  });

  it('gives a node that later steps take', async () => {
    const flow = IntegrationFlow.of<string>()
      .transform(Xml.xpathTransformer('//o:item[2]', ns).evaluationType('NODE_RESULT'))
      .transform(Xml.toStringTransformer())
      .get();
    expect(await (await started(flow)).sendAndReceive(flow, ORDER)).toBe(
      '<item xmlns="urn:orders" kind="film">2.5</item>',
    );
  });

  it("keeps a variable's text out of the expression", async () => {
    const count = Xml.xpathTransformer('count(//*[@kind = $kind])').variable(
      'kind',
      async (_, { kind }) => kind as string,
    );
    const { result } = await transforming(count);
    expect(await result(ORDER, { kind: 'film' })).toBe('1');
    expect(await result(ORDER, { kind: "' or '1'='1" })).toBe('0');
    expect(await result(ORDER)).toBe('0');
  });

  it.each([
    [Xml.xpathTransformer('/b'), 'selects nothing'],
    [Xml.xpathTransformer('/a').evaluationType('NUMBER_RESULT'), 'NUMBER_RESULT'],
    [Xml.xpathTransformer('/a + 1'), 'FORG0001'],
    [Xml.xpathTransformer('string(/a)').evaluationType('NODE_LIST_RESULT'), 'NODE_LIST_RESULT'],
  ])('fails without quoting the document (%#)', async (spec, message) => {
    const error = await (await transforming(spec)).failure('<a>secret</a>');
    expect(error).toMatchObject({ code: 'XPATH', retryable: false, message: expect.stringContaining(message) });
    expect(error.message).not.toContain('secret');
  });

  it.each(['/a[', '/q:a', '$missing', 'nothing()'])('fails the start for %s', async (expression) => {
    await expect(transforming(Xml.xpathTransformer(expression))).rejects.toThrow('is not valid: XPST');
  });
});

it('enriches headers, leaving out what is not there', async () => {
  const enricher = Xml.xpathHeaderEnricher({ order: '/o:order/@id', note: '//o:note' }, ns);
  const flow = IntegrationFlow.of<Buffer>()
    .enrichHeaders(enricher.header('items', 'count(//o:item)', 'NUMBER_RESULT'))
    .transform((_, headers) => ({ ...headers }))
    .get();
  const headers = await (await started(flow)).sendAndReceive(flow, Buffer.from(ORDER));
  expect(headers).toMatchObject({ order: '7', items: 2 });
  expect(headers).not.toHaveProperty('note');
});
