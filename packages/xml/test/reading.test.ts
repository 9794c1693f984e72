import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { describe, expect, it } from '@jest/globals';
import { Xml } from '@sluice/xml';
import * as fc from 'fast-check';
import { tempDirectory } from '../../../test-support/index.js';
import { transforming } from './support.js';

const declared = (encoding: string, text = 'Café €5'): string =>
  `<?xml version="1.0" encoding="${encoding}"?>\n<a>${text}</a>`;
const windows1252 = (text: string): Buffer => Buffer.from(text.replace('€', '\x80'), 'latin1');
const utf16 = (text: string): Buffer => Buffer.from(text, 'utf16le');
const text = () => Xml.xpathTransformer('/a');

describe('encodings', () => {
  it.each<[string, string | Buffer]>([
    ['UTF-8', Buffer.from('<a>Café €5</a>')],
    ['UTF-8 with a mark', Buffer.from(`\ufeff${declared('UTF-8')}`)],
    ['text with a mark', `\ufeff${declared('ISO-8859-1')}`],
    ['UTF-16LE', utf16(`\ufeff${declared('UTF-16')}`)],
    ['UTF-16BE', utf16(`\ufeff${declared('UTF-16')}`).swap16()],
    ['UTF-16 with no mark', utf16(declared('UTF-16'))],
    ['UTF-16 that still declares UTF-8', utf16(`\ufeff${declared('UTF-8')}`)],
    ['UTF-8 that declares UTF-16', Buffer.from(declared('utf-16'))],
    ['declared Windows-1252', windows1252(declared('windows-1252'))],
    ['undeclared Windows-1252', windows1252('<a>Café €5</a>')],
    ['ISO-8859-15', Buffer.from(declared('ISO-8859-15', 'Café \xa45'), 'latin1')],
    ['blank lines before the declaration', `\r\n\r\n${declared('UTF-8')}`],
  ])('reads %s', async (_name, payload) => {
    expect(await (await transforming(text())).result(payload)).toBe('Café €5');
  });

  it.each<[string, Buffer, RegExp]>([
    ['Windows-1252 declared as UTF-8', windows1252(declared('UTF-8')), /^in\.xml, line 2: .*not utf-8.*charset\(\)/],
    ['UTF-8 declared as Latin-1', Buffer.from(declared('ISO-8859-1')), /declares ISO-8859-1, but its bytes are UTF-8/],
    ['damaged UTF-8', Buffer.concat([Buffer.from('<a>é\n\n'), Buffer.of(0xff), Buffer.from('</a>')]), /line 3/],
    [
      'undeclared Windows-1251',
      Buffer.from('<a>\n\xcf\xf0\xe8\xe2\xe5\xf2</a>', 'latin1'),
      /line 2: .*declares no encoding/,
    ],
    ['an unknown encoding', Buffer.from(declared('EBCDIC-X')), /EBCDIC-X is not supported/],
  ])('refuses %s rather than garble it', async (_name, payload, message) => {
    const error = await (await transforming(text())).failure(payload, { file_name: 'in.xml' });
    expect(error).toMatchObject({ code: 'ENCODING', retryable: false, message: expect.stringMatching(message) });
  });

  it('lets charset() overrule a wrong declaration', async () => {
    const { result } = await transforming(text().charset('windows-1252'));
    expect(await result(windows1252(declared('UTF-8')))).toBe('Café €5');
  });
});

describe('broken documents', () => {
  it.each(['\n', '\r\n', '\r'])('names the line and quotes no content, with the ending %j', async (ending) => {
    const error = await (await transforming(text())).failure(['<a>', '<b>secret</c>', '</a>'].join(ending));
    expect(error).toMatchObject({ code: 'MALFORMED', line: 2, retryable: false });
    expect(error.message).toContain('end tag "c"');
    expect(error.message).not.toContain('secret');
  });

  it.each<[unknown, string]>([
    [' \n', 'is empty'],
    ['inbox/order.xml', 'toBytesTransformer'],
    [{ a: 1 }, 'is an object'],
    ['<a><b>', 'missing a closing tag'],
    ['<a>&nbsp;</a>', 'unknown entity'],
  ])('explains %j', async (payload, message) => {
    expect((await (await transforming(text())).failure(payload)).message).toContain(message);
  });
});

describe('limits', () => {
  const nested = (depth: number): string => '<a>'.repeat(depth) + '</a>'.repeat(depth);
  const levels = Array.from({ length: 9 }, (_, n) => `<!ENTITY e${n + 1} "${`&e${n};`.repeat(10)}">`).join('');
  const many = (count: number, make: (n: number) => string): string =>
    Array.from({ length: count }, (_, n) => make(n)).join(' ');

  it.each([
    ['size', `<a>${'x'.repeat(10 * 1024 * 1024)}</a>`, 'maxSize'],
    ['depth', nested(100_000), 'maxDepth'],
    ['nested entities', `<!DOCTYPE a [<!ENTITY e0 "0123456789">${levels}]><a>&e9;</a>`, 'maxEntityExpansion'],
    [
      'a repeated entity',
      `<!DOCTYPE a [<!ENTITY e "${'x'.repeat(50_000)}">]><a b="${'&e;'.repeat(50)}"/>`,
      'maxEntityExpansion',
    ],
    [
      'attribute defaults',
      `<!DOCTYPE a [<!ATTLIST b c CDATA "${'x'.repeat(9000)}">]><a>${'<b/>'.repeat(200)}</a>`,
      'maxEntityExpansion',
    ],
    ['attributes', `<a ${many(257, (n) => `b${n}=""`)}/>`, '256 attributes'],
    ['entities', `<!DOCTYPE a [${many(257, (n) => `<!ENTITY e${n} "">`)}]><a/>`, '256 entities'],
  ])('refuses too much: %s', async (_name, payload, limit) => {
    const error = await (await transforming(text())).failure(payload);
    expect(error).toMatchObject({ code: 'LIMIT', message: expect.stringContaining(limit) });
  });

  it('takes a document that is exactly at its limits', async () => {
    const { result, failure } = await transforming(text().maxDepth(3).maxSize(21));
    expect(await result(nested(3))).toBe('');
    expect((await failure(`${nested(3)} `)).code).toBe('LIMIT');
  });

  it('measures depth whatever comments, CDATA and attributes hold', () => {
    const noise = fc.constantFrom(
      '<!-- <x><x> " -->',
      '<![CDATA[<x></a></a>]]>',
      '<?p <x> ?>',
      '<e f="/>" g=\'">\'/>',
      "it's",
    );
    const property = fc.property(fc.integer({ min: 250, max: 260 }), fc.array(noise), (depth, extras) => {
      const read = () => Xml.xpath(`<r b="/>">${extras.join('')}${nested(depth - 1)}</r>`, 'count(//a)');
      if (depth > 256) expect(read).toThrow('maxDepth');
      else expect(read()).toBe(String(depth - 1));
    });
    fc.assert(property, { seed: 4, numRuns: 40 });
  });
});

describe('entities', () => {
  it("expands a document's own, and does not count the predefined ones", async () => {
    const { result } = await transforming(text().maxEntityExpansion(4));
    expect(await result('<!DOCTYPE a [<!ENTITY co "Acme">]><a>&co; &amp;&amp;&lt;</a>')).toBe('Acme &&<');
  });

  it('never reads an external entity or DTD', async () => {
    const file = pathToFileURL(join(tempDirectory(), 'outside.dtd'));
    writeFileSync(file, '<!ENTITY e "outside">');
    const { result, failure } = await transforming(text());
    expect((await failure(`<!DOCTYPE a [<!ENTITY e SYSTEM "${file}">]><a>&e;</a>`)).code).toBe('ENTITY');
    expect((await failure(`<!DOCTYPE a [<!ENTITY % p SYSTEM "${file}">%p;]><a>&e;</a>`)).code).toBe('ENTITY');
    expect((await failure(`<!DOCTYPE a SYSTEM "${file}"><a>&e;</a>`)).message).toContain('unknown entity');
    expect(await result(`<!DOCTYPE a SYSTEM "${file}"><a>inside</a>`)).toBe('inside');
  });

  it('refuses one that holds markup', async () => {
    const { failure } = await transforming(text());
    expect((await failure('<!DOCTYPE a [<!ENTITY e "&#60;b/>">]><a>&e;</a>')).code).toBe('ENTITY');
  });
});
