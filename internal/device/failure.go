package device

// Failure is what a device panics with when its hardware fails, or has no more memory. Its vectors are then lost.
// A panic spares every move from passing on an error that none of them can mend.
type Failure struct{ error }

// Fail panics with a Failure, unless err is nil.
func Fail(err error) {
	if err != nil {
		panic(Failure{err})
	}
}

// Catch turns a Failure into an error. It must be deferred.
func Catch(err *error) {
	switch cause := recover().(type) {
	case nil:
	case Failure:
		*err = cause
	default:
		panic(cause)
	}
}
