/** The unit that tracing is switched on for, such as `http://localhost:3000`. All local files are one site. */
export type SiteKey = string;

/** Firefox ignores a match pattern that has a port, so there a site is a host on all of its ports. */
const PATTERNS_HAVE_PORTS = import.meta.env.MODE !== 'firefox';
const DEFAULT_PORTS: Record<string, string> = { 'http:': '80', 'https:': '443' };
const FILES: SiteKey = 'file://';

/** Undefined for addresses where no extension may run, such as the browser's own pages. */
export function siteOf(address: string | undefined): SiteKey | undefined {
  const url = address && URL.canParse(address) ? new URL(address) : undefined;
  if (!url) return undefined;
  if (url.protocol === 'blob:') return siteOf(url.origin);
  if (url.protocol === 'file:') return FILES;
  // A host may hold a star, which in a match pattern would stand for other hosts.
  if (!Object.hasOwn(DEFAULT_PORTS, url.protocol) || /\*|%2a/i.test(url.hostname)) return undefined;
  return PATTERNS_HAVE_PORTS ? url.origin : `${url.protocol}//${url.hostname}`;
}

/** A pattern without a port matches every port, so the default one is spelled out. */
export function matchPattern(site: SiteKey): string {
  if (site === FILES) return 'file:///*';
  const { protocol, hostname, port } = new URL(site);
  return PATTERNS_HAVE_PORTS ? `${protocol}//${hostname}:${port || DEFAULT_PORTS[protocol]}/*` : `${site}/*`;
}
