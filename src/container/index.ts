export { OwnedField } from "./activation/owned-field.js";
export { Container, type ContainerOptions } from "./container.js";
export { all, currentOwner, fields, named, optional, value } from "./dependencies/choosing.js";
export { type Factory, type Owned, argument, factoryOf, lazy, owned } from "./dependencies/deferred.js";
export { type SettingsSource, setting, settings } from "./dependencies/settings.js";
export type * from "./description.js";
export { type Problem, ReleaseError, ResolutionError, StartError, WiringError } from "./errors/errors.js";
export type * from "./facility.js";
export type { ContainerEvents } from "./graph/registry.js";
export type { StartMode } from "./lifecycle/lifecycle.js";
export type * from "./lifetime/lease.js";
export type { AnyRegistration } from "./registration/any-registration.js";
export { asyncFactory, component, factory, instance, supplied } from "./registration/builders.js";
export type * from "./registration/component.js";
export type { Interceptor, Invocation, Lifestyle, Slot, StartOptions } from "./registration/definition.js";
export type {
  DependenciesFor,
  Dependency,
  Modifier,
  Resolved,
  ResolvedEach,
} from "./registration/dependency.js";
export { family, generic } from "./registration/generic.js";
export { type Class, type Key, type Token, token } from "./registration/keys.js";
export type { Owner } from "./registration/owner.js";
export { type MethodName, Registration } from "./registration/registration.js";
export type { Resolver, Scope } from "./registration/scope.js";
