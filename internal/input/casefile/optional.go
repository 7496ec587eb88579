package casefile

import "encoding/json"

// An Optional is a value that may be absent. Unlike a pointer, it keeps a
// stated zero through encoding/gob.
type Optional[T any] struct {
	Value T // zero if absent
	Set   bool
}

// Some returns an Optional that holds value.
func Some[T any](value T) Optional[T] { return Optional[T]{value, true} }

// Or returns the value, or fallback if it is absent.
func (o Optional[T]) Or(fallback T) T {
	if o.Set {
		return o.Value
	}
	return fallback
}

// Default fills an absent Optional with fallback, and returns the value in force.
func (o *Optional[T]) Default(fallback T) T {
	*o = Some(o.Or(fallback))
	return o.Value
}

// MarshalJSON writes the bare value, or null.
func (o Optional[T]) MarshalJSON() ([]byte, error) {
	if !o.Set {
		return []byte("null"), nil
	}
	return json.Marshal(o.Value)
}

// UnmarshalJSON reads what MarshalJSON writes.
func (o *Optional[T]) UnmarshalJSON(data []byte) error {
	*o = Optional[T]{Set: string(data) != "null"}
	return json.Unmarshal(data, &o.Value)
}
