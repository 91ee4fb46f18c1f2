//! The methods that a wrapper leaves to the algorithm inside it.

/// `forward!(field: name, needs)` writes those methods of [`Algorithm`](crate::Algorithm) as calls on `self.field`.
#[doc(hidden)]
#[macro_export]
macro_rules! forward {
    ($inner:tt: $($method:ident),+) => {
        $($crate::forward!(@ $inner $method);)+
    };
    (all but the handlers and rounds to $inner:tt) => {
        $crate::forward!($inner: name, offers, problem, fault, needs, class, instances, copies);
        $crate::forward!($inner: is_multivalued, is_causal, commits, is_one_shot, pivots_settled);
        $crate::forward!($inner: init, forget, reads, is_stale, is_early, looks_at);
        $crate::forward!($inner: takes_more_values, batch_size, prepare);
    };
    // Every handler, as a call on what `self.$enter(context)` returns.
    (handlers to $enter:ident) => {
        $crate::forward!(@enter $enter on_propose(instance: u32, value: &$crate::Datum));
        $crate::forward!(@enter $enter on_receive(from: bivalent_dag::Process, message: &Self::Message));
        $crate::forward!(@enter $enter on_timeout());
        $crate::forward!(@enter $enter on_broadcast(message: &$crate::Datum, after: &[$crate::Datum]));
    };
    (@enter $enter:ident $handler:ident($($argument:ident: $type:ty),*)) => {
        fn $handler(&self, state: &mut Self::State, $($argument: $type,)* context: &mut $crate::Context<'_, Self::Message>) {
            self.$enter(context).$handler(state, $($argument,)* context);
        }
    };
    (@ $inner:tt name) => { $crate::forward!(@ $inner name() -> String); };
    (@ $inner:tt offers) => { $crate::forward!(@ $inner offers() -> $crate::Abstraction); };
    (@ $inner:tt problem) => { $crate::forward!(@ $inner problem() -> Option<&'static $crate::Problem>); };
    (@ $inner:tt fault) => { $crate::forward!(@ $inner fault() -> Option<$crate::Failure>); };
    (@ $inner:tt needs) => { $crate::forward!(@ $inner needs() -> $crate::Needs); };
    (@ $inner:tt class) => { $crate::forward!(@ $inner class() -> Option<bivalent_dag::Detector>); };
    (@ $inner:tt is_multivalued) => { $crate::forward!(@ $inner is_multivalued() -> bool); };
    (@ $inner:tt takes_more_values) => { $crate::forward!(@ $inner takes_more_values() -> bool); };
    (@ $inner:tt is_causal) => { $crate::forward!(@ $inner is_causal() -> bool); };
    (@ $inner:tt commits) => { $crate::forward!(@ $inner commits() -> bool); };
    (@ $inner:tt is_one_shot) => { $crate::forward!(@ $inner is_one_shot() -> bool); };
    (@ $inner:tt instances) => { $crate::forward!(@ $inner instances() -> u32); };
    (@ $inner:tt copies) => { $crate::forward!(@ $inner copies() -> u32); };
    (@ $inner:tt rounds) => { $crate::forward!(@ $inner rounds() -> Option<u32>); };
    (@ $inner:tt init) => { $crate::forward!(@ $inner init(process: bivalent_dag::Process, processes: usize) -> Self::State); };
    (@ $inner:tt forget) => { $crate::forward!(@ $inner forget(state: &mut Self::State, outlook: &$crate::Outlook<'_>)); };
    (@ $inner:tt reads) => {
        $crate::forward!(@ $inner reads(from: bivalent_dag::Process, message: &Self::Message, outlook: &$crate::Outlook<'_>) -> bool);
    };
    (@ $inner:tt is_stale) => {
        $crate::forward!(@ $inner is_stale(
            state: &Self::State, from: bivalent_dag::Process, message: &Self::Message, outlook: &$crate::Outlook<'_>
        ) -> bool);
    };
    (@ $inner:tt pivots_settled) => { $crate::forward!(@ $inner pivots_settled() -> bool); };
    (@ $inner:tt is_early) => {
        $crate::forward!(@ $inner is_early(state: &Self::State, from: bivalent_dag::Process, message: &Self::Message) -> bool);
    };
    (@ $inner:tt looks_at) => {
        $crate::forward!(@ $inner looks_at(
            me: bivalent_dag::Process, processes: usize, state: &Self::State, event: $crate::Event<'_, Self::Message>
        ) -> $crate::Sight);
    };
    (@ $inner:tt batch_size) => { $crate::forward!(@ $inner batch_size() -> usize); };
    (@ $inner:tt prepare) => {
        $crate::forward!(@ $inner prepare(
            steps: &[$crate::Upcoming<'_, Self::State, Self::Message>], deadline: &$crate::Deadline
        ));
    };
    (@ $inner:tt $method:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?) => {
        fn $method(&self, $($argument: $type),*) $(-> $result)? {
            self.$inner.$method($($argument),*)
        }
    };
}
