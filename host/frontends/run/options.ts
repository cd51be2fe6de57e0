/** The options that `run` has and `boot` has not. */
export interface TaskOptions {
  copy?: string[];
  env?: string[];
  modules?: string;
  load?: string[];
  root?: string;
  /** False with `--no-cache`. */
  cache?: boolean;
}
