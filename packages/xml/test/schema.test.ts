import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { IntegrationFlow } from '@sluice/core';
import { Xml, type XmlValidationError } from '@sluice/xml';
import { ROOT, started, tempDirectory } from '../../../test-support/index.js';
import { transforming } from './support.js';

const SCHEMA = join(ROOT, 'examples/book-order/order.xsd');
const ORDER = readFileSync(join(ROOT, 'examples/book-order/order.xml'), 'utf8');
const schemaOf = (body: string): string => `<xs:schema xmlns:xs="http://www.w3.org/2001/XMLSchema">${body}</xs:schema>`;

it('passes a valid document on as it is', async () => {
  const { result } = await transforming(Xml.validator(SCHEMA));
  const latin1 = Buffer.from(ORDER.replace('UTF-8', 'ISO-8859-1'), 'latin1');
  const node = Xml.xpath(ORDER, '/*', { evaluationType: 'NODE_RESULT' });
  for (const payload of [ORDER, latin1, node]) expect(await result(payload)).toBe(payload);
});

it('names the file, line and rule, and keeps values to the issues', async () => {
  const { failure } = await transforming(Xml.validator(SCHEMA));
  const invalid = ORDER.replace('>2<', '>secret<').replace('<quantity>1</quantity>', '');
  const error = (await failure(invalid, { file_name: 'order.xml' })) as XmlValidationError;
  expect(error).toMatchObject({ name: 'XmlValidationError', code: 'INVALID', retryable: false });
  expect(error.message).toMatch(/^order\.xml, line 6: .*quantity.*xs:positiveInteger.*1 more/);
  expect(error.message + JSON.stringify(error)).not.toContain('secret');
  expect(error.issues.map(({ line }) => line)).toEqual([6, 13]);
  expect(error.issues[0]!.message).toContain('secret');
});

it('holds documents to the same rules as other steps', async () => {
  const { result, failure } = await transforming(
    Xml.validator(schemaOf('<xs:element name="a" type="xs:int"/>')).maxEntityExpansion(3),
  );
  expect(await result('<!DOCTYPE a [<!ENTITY e "12">]><a>&e;</a>')).toContain('&e;');
  expect((await failure('<!DOCTYPE a [<!ENTITY e "12">]><a>&e;&e;</a>')).code).toBe('LIMIT');
  expect((await failure('<!DOCTYPE a [<!ENTITY e SYSTEM "e.txt">]><a>&e;</a>')).code).toBe('ENTITY');
  expect(await failure('<a>\n</b>')).toMatchObject({ code: 'MALFORMED', line: 2 });
});

it("reads a schema's includes, and never a schema that a document names", async () => {
  const directory = tempDirectory();
  writeFileSync(join(directory, 'main.xsd'), schemaOf('<xs:include schemaLocation="a-part.xsd"/>'));
  writeFileSync(join(directory, 'a-part.xsd'), schemaOf('<xs:element name="a" type="xs:int"/>'));
  writeFileSync(join(directory, 'other.xsd'), schemaOf('<xs:element name="b"/>'));
  const { result, failure } = await transforming(Xml.validator(join(directory, 'main.xsd')));
  expect(await result('<a>1</a>')).toBe('<a>1</a>');
  const hint = `xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xsi:noNamespaceSchemaLocation="${directory}/other.xsd"`;
  expect((await failure(`<b ${hint}/>`)).message).toContain('No matching global declaration');
});

it('filters, or throws on rejection', async () => {
  const flow = IntegrationFlow.of<string[]>().split().filter(Xml.validatingFilter(SCHEMA)).aggregate().get();
  expect(await (await started(flow)).sendAndReceive(flow, ['<order/>', ORDER])).toEqual([ORDER]);
  const { failure } = await transforming(Xml.validatingFilter(SCHEMA).throwExceptionOnRejection());
  expect((await failure('<order/>')).code).toBe('INVALID');
});

it.each(['missing.xsd', schemaOf('<xs:element name="a" type="nothing"/>')])(
  'fails the start for the schema %s',
  async (schema) => {
    await expect(transforming(Xml.validator(schema))).rejects.toThrow('Cannot compile the schema');
  },
);
