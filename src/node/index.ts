export { ambient } from "./ambient.js";
export { type ConfigFileOptions, configFile } from "./config/config-file.js";
export { type EnvironmentOptions, envFile, environment } from "./environment.js";
export { AddInError, ConfigError } from "./errors.js";
export { type FoundClass, addIns, classesIn } from "./folders.js";
export { type ShutdownOptions, shutdownOnSignal } from "./shutdown.js";
