import { css, html, pathOf, read, records, require, text } from '../inputs.mjs';

export default {
  'hunspell-asm': async () => {
    const factory = await require('hunspell-asm').loadModule();
    const mount = (name, content) => factory.mountBuffer(Buffer.from(content), name);
    const [affixes, words] = [mount('a.aff', 'TRY abehlo\n'), mount('a.dic', '2\nhello\nhalo\n')];
    return () => factory.create(affixes, words).suggest('helo');
  },
  'libxml2-wasm': async () => {
    const { XmlDocument } = await import('libxml2-wasm');
    const xml = `<all>${records.map(({ id, name }) => `<item id="${id}">${name}</item>`).join('')}</all>`;
    return () =>
      XmlDocument.fromString(xml)
        .find('//item[@id > 290]')
        .map((node) => node.content);
  },
  'lightningcss-wasm': async () => {
    const { transform } = await import('lightningcss-wasm');
    return () => transform({ filename: 'a.css', code: Buffer.from(css), minify: true }).code;
  },
  'markdown-wasm': async () => {
    const { parse } = require('markdown-wasm');
    return () => parse('# Title\n\n* one *two* [three](four)\n\n| a | b |\n|---|---|\n| 1 | 2 |\n\n'.repeat(200));
  },
  onigasm: async () => {
    const { loadWASM, OnigRegExp } = require('onigasm');
    await loadWASM(Uint8Array.from(read('onigasm/lib/onigasm.wasm')).buffer);
    return () => new OnigRegExp('item (\\d{6})').searchSync(text);
  },
  're2-wasm': async () => {
    const { RE2 } = require('re2-wasm');
    return () => new RE2('item (\\d{6})', 'u').exec(text);
  },
  'source-map': async () => {
    const { SourceMapConsumer } = require('source-map');
    const map = { version: 3, sources: ['a.js'], names: [], mappings: 'AAAA,CAAC,CAAC;AACA,EAAE;'.repeat(300) };
    return async () =>
      (await new SourceMapConsumer(map)).generatedPositionFor({ source: 'a.js', line: 90, column: 900 });
  },
  '@css-inline/css-inline-wasm': async () => {
    const { initWasm, inline } = require('@css-inline/css-inline-wasm');
    await initWasm(read('@css-inline/css-inline-wasm/index_bg.wasm'));
    return () => inline(`<style>${css}</style><p class="a7">é</p>`);
  },
  '@taplo/lib': async () => {
    const taplo = await require('@taplo/lib').Taplo.initialize();
    return () => taplo.format(records.map(({ id, name }) => `[t${id}]\nname="${name} é"`).join('\n'));
  },
  'cld3-asm': async () => {
    const factory = await require('cld3-asm').loadModule();
    return () => factory.create(0, 500).findLanguage('Dieser Satz ist auf Deutsch geschrieben.');
  },
  '@kreuzberg/html-to-markdown-wasm': async () => {
    const { convert } = require(pathOf('@kreuzberg/html-to-markdown-wasm/pkg/nodejs/html_to_markdown_wasm.js'));
    return () => convert(html).content;
  },
  'html-rewriter-wasm': async () => async () => {
    const chunks = [];
    const rewriter = new (require('html-rewriter-wasm').HTMLRewriter)((chunk) => chunks.push(chunk.length));
    rewriter.on('p > b', { element: async (element) => void element.setAttribute('class', 'é') });
    await rewriter.write(Buffer.from(html));
    await rewriter.end();
    return chunks;
  },
  'jieba-wasm': async () => () => require('jieba-wasm').cut('我们在这里寻找内存泄漏', true),
  '@one-ini/wasm': async () => () =>
    require('@one-ini/wasm').parse_to_json(records.map(({ id, name }) => `[s${id}]\nname = ${name}`).join('\n')),
};
