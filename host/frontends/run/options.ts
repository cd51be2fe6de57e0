/** The options of `run` that `boot` does not have. */
export interface TaskOptions {
  copy?: string[];
  env?: string[];
  modules?: string;
  load?: string[];
  root?: string;
  /** False with `--no-cache`. */
  cache?: boolean;
}
