/** The line to one realm. All of it comes from the browser or from us, none from the page. */
export interface Link {
  id: string;
  role: 'top' | 'frame' | 'worker';
  site?: string;
  /** False once the realm is out of reach. A worker's link can still replay what it said. */
  live: boolean;
  /** In milliseconds since the Unix epoch. Absent if the realm may still be running, as when the debugger has let go. */
  endedAt?: number;
}
