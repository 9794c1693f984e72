// @needs xsltproc
import { execFileSync } from 'node:child_process';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from '@jest/globals';
import { Xml } from '@sluice/xml';
import { runScript, tempDirectory } from '../../../test-support/index.js';
import { transforming } from './support.js';

const stylesheetOf = (body: string, version = '1.0'): string =>
  `<xsl:stylesheet version="${version}" xmlns:xsl="http://www.w3.org/1999/XSL/Transform">${body}</xsl:stylesheet>`;

it('agrees with xsltproc on includes, keys, sorting, parameters and escaping', async () => {
  const directory = tempDirectory();
  const path = join(directory, 'the report.xsl');
  const row =
    '<xsl:template match="b"><row n="{count(key(\'kind\', @k))}"><xsl:value-of select="."/></row></xsl:template>';
  writeFileSync(join(directory, 'row.xsl'), stylesheetOf(row));
  const report = `<xsl:include href="row.xsl"/><xsl:output omit-xml-declaration="yes" encoding="UTF-8"/>
    <xsl:key name="kind" match="b" use="@k"/><xsl:param name="title"/><xsl:param name="unset" select="'default'"/>
    <xsl:template match="/"><report unset="{$unset}"><xsl:value-of select="$title"/>
      <xsl:apply-templates select="//b"><xsl:sort select="@n" data-type="number"/></xsl:apply-templates></report></xsl:template>`;
  writeFileSync(path, stylesheetOf(report));
  const input =
    '<!DOCTYPE a [<!ENTITY e "é">]><a><b k="x" n="10">caf&e;</b><b k="x" n="9"><![CDATA[<&]]></b><b k="y" n="1"/></a>';
  const title = "<i>it's</i>";
  const expected = execFileSync('xsltproc', ['--nonet', '--stringparam', 'title', title, path, '-'], {
    input,
    encoding: 'utf8',
  });

  const spec = Xml.xsltTransformer(path)
    .xsltParamHeaders('tit*')
    .xsltParam('unset', () => undefined);
  expect(await (await transforming(spec)).result(input, { title })).toBe(expected.trim());
});

it('runs XSLT 3.0, declares UTF-8, and reports failures without the document', async () => {
  const body = `<xsl:output encoding="ISO-8859-1"/><xsl:param name="factor"/>
    <xsl:template match="a"><n><xsl:value-of select=". * $factor"/></n></xsl:template>
    <xsl:template match="stop"><xsl:message terminate="yes">No stops</xsl:message></xsl:template>`;
  const { result, failure } = await transforming(Xml.xsltTransformer(stylesheetOf(body, '3.0')).xsltParam('factor', 3));
  expect(await result('<a>2</a>')).toBe('<?xml version="1.0" encoding="UTF-8"?><n>6</n>');
  expect(await result('<!DOCTYPE a SYSTEM "missing.dtd"><a>1</a>')).toContain('<n>3</n>');
  expect((await failure('<stop/>')).message).toContain('No stops');
  const error = await failure('<a>secret</a>');
  expect(error).toMatchObject({ code: 'XSLT', retryable: false, message: expect.stringContaining('FORG0001') });
  expect(error.message).not.toContain('secret');
});

it('fails the start for a stylesheet that is missing or wrong', async () => {
  await expect(transforming(Xml.xsltTransformer('missing.xsl'))).rejects.toThrow(/Cannot compile.*missing\.xsl/);
  const wrong = stylesheetOf('<xsl:template match="/"><xsl:value-of select="$nothing"/></xsl:template>');
  await expect(transforming(Xml.xsltTransformer(wrong))).rejects.toThrow(/Cannot compile.*nothing/);
});

it('runs the book-order example', async () => {
  expect(await runScript('examples/book-order/main.ts')).toEqual({
    code: 0,
    stderr: '',
    stdout: [
      'Warehouse: 2 x Enterprise Integration Patterns',
      'Supplier: <resupply xmlns="urn:example:supplier" reference="1042"><book isbn="2070409228" copies="5">Les Misérables</book></resupply>',
      'Warehouse: 1 x Pride & Prejudice\n',
    ].join('\n'),
  });
});
