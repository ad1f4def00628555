// Puppeteer and its dependencies take 47 MB, of which `open` uses a small part. That part is bundled into the command.
import { readFileSync } from 'node:fs';
import { fromRoot } from './folders.mjs';

/** The protocol for Firefox, the command line of the browser's installer, and its interpreter for proxy scripts. */
const UNUSED = /(^|\/)bidi\.js$|^yargs(\/|$)|^pac-proxy-agent$/;
const STUB = '\0unused-driver.cjs';
const THROWS =
  "module.exports = {}; throw new Error('It needs a part of Puppeteer that is not bundled, such as a pac+ proxy.');";
/** Puppeteer has copies of these in its own files, each headed by its licence. */
const VENDORED = ['mitt', 'parsel-js', 'rxjs'];

export function leaveOutUnusedDriver() {
  return {
    name: 'leave-out-unused-driver',
    enforce: 'pre',
    resolveId: (source, importer) => (UNUSED.test(source) && importer?.includes('node_modules') ? STUB : undefined),
    load: (id) => (id === STUB ? THROWS : undefined),
  };
}

/** What the bundler's own list lacks, since Puppeteer's packages hold no licence file. */
export function driverLicenses() {
  const read = (path) => readFileSync(fromRoot(`node_modules/${path}`), 'utf8');
  const vendored = VENDORED.map((name) => {
    const [, license] = /^\/\*\*(.*?)\*\//s.exec(read(`puppeteer-core/lib/esm/third_party/${name}/${name}.js`));
    return `## ${name}, as part of puppeteer-core\n\n${license.trim()}`;
  });
  const puppeteer = `## puppeteer-core and @puppeteer/browsers

Copyright 2017 Google Inc. Bundled without their unused parts and comments. Licensed under the Apache License,
Version 2.0, whose text stands under rxjs below.`;
  return `\n${[puppeteer, ...vendored].join('\n\n')}\n`;
}
