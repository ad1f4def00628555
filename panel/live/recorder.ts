// The extension without DevTools, for a program that drives the browser. It watches every other tab.

import { computed } from '@preact/signals';
import browser from 'webextension-polyfill';
import { siteOf } from '../../src/background/site.ts';
import { findNote } from '../../src/trace/notes.ts';
import type { Milliseconds, Realm } from '../../src/trace/trace.ts';
import { serializeTrace, traceOf } from '../../src/trace/write-trace.ts';
import type { Settings } from '../../src/tracer/settings.ts';
import { SLOW_STACKS } from '../../src/tracer/stacks/stack-cost.ts';
import { requestSettings } from './background-line.ts';
import type { LiveTab } from './live-tab.ts';
import { watchTab } from './watch-tab.ts';

/** Time for a realm that has just started to be announced. */
const ANNOUNCE_DELAY: Milliseconds = 300;
/** An app that never rests, or a realm that never answers, is waited for this long. */
const PATIENCE: Milliseconds = 30_000;

const tabs = new Map<number, LiveTab>();
const ready = watchEveryTab();

async function watchEveryTab(): Promise<void> {
  const own = await browser.tabs.getCurrent();
  function watch({ id }: browser.Tabs.Tab): void {
    if (id === undefined || id === own?.id || tabs.has(id)) return;
    const tab = watchTab(id, { alwaysPreserve: true });
    tabs.set(id, tab);
    tab.notice.subscribe((text) => text && console.warn(text));
    const isSlow = computed(() => tab.trace.value.realms.some((realm) => findNote(realm, SLOW_STACKS.code)));
    isSlow.subscribe((warns) => warns && console.warn(SLOW_STACKS.text));
  }
  browser.tabs.onCreated.addListener(watch);
  for (const tab of await browser.tabs.query({})) watch(tab);
}

function realms(): Realm[] {
  const all = [...tabs.values()].flatMap(({ feeds }) => feeds.realms);
  // Several tabs can hear one shared worker.
  return [...new Map(all.map((realm) => [realm.id, realm])).values()];
}

async function until(condition: () => boolean): Promise<void> {
  const deadline = performance.now() + PATIENCE;
  while (!condition() && performance.now() < deadline) await delay(ANNOUNCE_DELAY / 10);
}

function delay(pause: Milliseconds): Promise<void> {
  return new Promise((resolve) => setTimeout(resolve, pause));
}

/** Resolves once the next load of the address's site will be traced. */
async function startTracing(address: string, settings: Partial<Settings> = {}): Promise<void> {
  const site = siteOf(address);
  if (!site) throw new Error(`Only http, https and file addresses can be traced, and ${address} is none of them.`);
  await ready;
  // Until the background knows a tab, it cannot hold its first worker.
  await until(() => [...tabs.values()].every(({ state, notice }) => state.value || notice.value));
  await requestSettings({ type: 'change-sites', sites: [site], change: { ...settings, tracing: true } });
}

async function eventCount(): Promise<number> {
  return realms().reduce((sum, { totals }) => sum + totals.allocCount + totals.freeCount, 0);
}

async function catchUp(): Promise<void> {
  await ready;
  await delay(ANNOUNCE_DELAY);
  const feeds = [...tabs.values()].flatMap((tab) => tab.feeds.all);
  for (const feed of feeds) feed.sync();
  await until(() => feeds.every((feed) => feed.isSettled));
}

/** As the panel's button does, in every tab that has a traced heap. A program needs no warning of the debugging bar. */
async function findLeaks({ holders = true } = {}): Promise<void> {
  await catchUp();
  for (const { scan } of tabs.values()) if (scan.hasWork) await scan.run(holders && 'debugger' in chrome);
}

/** The trace as JSON, with all that the tabs did before this call. */
async function readTrace(): Promise<string> {
  await catchUp();
  await Promise.race([Promise.all([...tabs.values()].map(({ symbols }) => symbols.update())), delay(PATIENCE)]);
  return serializeTrace(traceOf(realms()));
}

Object.assign(globalThis, { wasmMemory: { startTracing, eventCount, findLeaks, readTrace } });
