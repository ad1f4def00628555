// The extension's background. The browser stops it at will, so all that it holds can be asked for again.

import browser from 'webextension-polyfill';
import type { Command } from '../trace/messages.ts';
import { builtScript } from './content-scripts.ts';
import {
  callerOf,
  type FromPanel,
  type FromRelay,
  type LinkMessage,
  RECONNECT,
  type SettingsRequest,
  type ToPanel,
  type ToRelay,
} from './ports.ts';
import { Scans } from './scans.ts';
import { SendWindow, type Windowed } from './send-window.ts';
import { SettingsStore } from './settings-store.ts';
import { siteOf } from './site.ts';
import { changeSite } from './stored-settings.ts';
import { Tabs } from './tabs.ts';

const store = new SettingsStore();
const tabs = new Tabs(store, import.meta.env.MODE === 'firefox' ? undefined : chrome.debugger);
const scans = new Scans(tabs);

// An update clears the registered content scripts.
browser.runtime.onInstalled.addListener(() => store.change((stored) => stored));

browser.runtime.onConnect.addListener((port) => {
  const caller = callerOf(port.name);
  const tabId = port.sender?.tab?.id;
  if (caller.role === 'panel' && isOurPage(port.sender)) servePanel(port, caller.tabId);
  else if (caller.role === 'relay' && tabId !== undefined) serveRelay(port, tabId, caller.documentId);
  else port.disconnect();
});

browser.runtime.onMessage.addListener(async (message: unknown, sender: browser.Runtime.MessageSender) => {
  if (!isOurPage(sender)) throw new Error('Only the panel may change settings.');
  const request = message as SettingsRequest;
  await store.change((stored) =>
    request.type === 'change-sites'
      ? request.sites.reduce((changed, site) => changeSite(changed, site, request.change), stored)
      : { ...stored, [request.type]: request.on },
  );
  await tabs.refreshAll();
});

/** A content script's sender has the address of its page. */
function isOurPage(sender: browser.Runtime.MessageSender | undefined): boolean {
  return sender?.url?.startsWith(browser.runtime.getURL('')) ?? false;
}

function servePanel(port: browser.Runtime.Port, tabId: number): void {
  const { router, panels } = tabs.get(tabId);
  const post = poster<ToPanel>(port);
  const window = new SendWindow<LinkMessage>(post);
  panels.add(post);
  router.addPanel(window);

  function refresh(): void {
    tabs.refresh(tabId);
    browser.tabs.sendMessage(tabId, RECONNECT).catch(() => {});
    browser.tabs.sendMessage(tabId, RECONNECT, { frameId: 0 }).catch(() => post({ type: 'no-relay' }));
  }

  function pass(link: string, command: Command): void {
    if (command.type === 'scan') scans.start(tabId, link, command);
    else if (command.type === 'cancel-scan') scans.cancel(command.request);
    else router.command(link, command);
  }

  port.onMessage.addListener((data) => {
    const message = data as FromPanel;
    if (message.type === 'command') pass(message.link, message.command);
    else if (message.type === 'receipt') window.release(message.cost);
    else if (message.type === 'refresh') refresh();
  });
  port.onDisconnect.addListener(() => {
    panels.delete(post);
    router.removePanel(window);
    tabs.refresh(tabId);
  });
  refresh();
}

function serveRelay(port: browser.Runtime.Port, tabId: number, documentId: string): void {
  const { router } = tabs.get(tabId);
  const post = poster<ToRelay>(port);
  const sender: chrome.runtime.MessageSender = port.sender as chrome.runtime.MessageSender;
  const site = siteOf(sender.origin) ?? siteOf(sender.url);
  const role = sender.frameId === 0 ? 'top' : 'frame';
  const commander =
    (worker: string) =>
    (command: Command): void =>
      post({ type: 'command', worker, command });

  router.open({ id: documentId, role, site }, (command) => {
    const deliver = (): void => commander('')(command);
    // If that fails, the realm says that it has no scan.
    if (command.type === 'scan' && !command.isDone) loadScan(tabId, sender.frameId ?? 0).then(deliver, deliver);
    else deliver();
  });
  port.onMessage.addListener((data) => {
    const message = data as Windowed<FromRelay>;
    if (message.type === 'dropped') router.dropped();
    else if (message.type === 'restored') tabs.restore(tabId);
    else if (!message.worker) router.report(documentId, message.report);
    else {
      // The page chose the worker's id, so it counts only within the page's site.
      const id = `${site} ${message.worker}`;
      router.open({ id, role: 'worker', site }, commander(message.worker), documentId);
      router.report(id, message.report, documentId);
    }
    post({ type: 'receipt', cost: message.cost });
  });
  port.onDisconnect.addListener(() => {
    // Reading it keeps Chrome from logging that a page went into the back/forward cache.
    void browser.runtime.lastError;
    router.close(documentId);
    if (role === 'top' || router.isUnused) tabs.refresh(tabId);
  });
  if (role === 'top') tabs.refresh(tabId);
}

/** The page's content security policy does not apply to this. */
function loadScan(tabId: number, frameId: number): Promise<unknown> {
  return browser.scripting.executeScript({
    target: { tabId, frameIds: [frameId] },
    files: [builtScript('scan')],
    world: 'MAIN',
    injectImmediately: true,
  } as browser.Scripting.ScriptInjection);
}

/** A port throws once its other end has gone, which can be before we are told. */
function poster<Message>(port: browser.Runtime.Port): (message: Message) => void {
  return (message) => {
    try {
      port.postMessage(message);
    } catch {
      // Its disconnect event follows.
    }
  };
}
