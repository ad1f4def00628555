// What the extension's own parts say to each other. A page reaches none of this but the text of a report.

import type { Link } from '../client/link.ts';
import type { Command } from '../trace/messages.ts';
import type { Receipt, Windowed } from './send-window.ts';
import type { SiteKey } from './site.ts';
import type { SiteSettings } from './stored-settings.ts';

export type Caller = { role: 'relay'; documentId: string } | { role: 'panel'; tabId: number };

export function portName(caller: Caller): string {
  return caller.role === 'relay' ? `relay ${caller.documentId}` : `panel ${caller.tabId}`;
}

export function callerOf(name: string): Caller {
  const [role, id] = name.split(' ');
  return role === 'panel' ? { role, tabId: Number(id) } : { role: 'relay', documentId: id };
}

/** Sent to every relay of a tab when a panel wants them. */
export const RECONNECT = 'reconnect';

/** Globals of the background, through which a program that has started the browser offers heap snapshots. */
export const SNAPSHOT_REQUEST = 'wasmMemoryTakeSnapshot';
export const SNAPSHOT_DONE = 'wasmMemorySnapshotDone';

export type FromRelay =
  | { type: 'report'; worker: string; report: string }
  /** The document has come back from the back/forward cache. */
  | { type: 'restored' };
export type ToRelay = { type: 'command'; worker: string; command: Command } | Receipt;

/** The tab as the browser sees it. */
export interface TabState {
  /** Absent where tracing is impossible. */
  site?: SiteKey;
  settings: SiteSettings;
  preserve: boolean;
  namesHolders?: boolean;
  /** Why the extension cannot run here, in a sentence that says what to do. */
  obstacle?: string;
}

export type LinkMessage = { type: 'link'; link: Link } | { type: 'report'; link: string; report: string };

export type ToPanel =
  | Windowed<LinkMessage>
  | { type: 'tab'; state: TabState }
  /** The top document has no relay: it loaded before tracing began. */
  | { type: 'no-relay' }
  | { type: 'notice'; text: string };

export type FromPanel =
  | { type: 'command'; link: string; command: Command }
  /** The tab may have navigated. */
  | { type: 'refresh' }
  /** Keeps the background from being stopped as idle. */
  | { type: 'ping' }
  | Receipt;

/** Sent with `runtime.sendMessage`, and answered once it has taken effect. */
export type SettingsRequest =
  | { type: 'change-sites'; sites: SiteKey[]; change: Partial<SiteSettings> }
  | { type: 'preserve' | 'namesHolders'; on: boolean };
