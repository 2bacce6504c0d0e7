"""TLS for the clients that Python itself runs, and why a request of theirs failed."""

import ssl

from fundwatch.model.errors import InputError


def tls_context(variable: str, ca_file: str | None) -> ssl.SSLContext:
    """A context that checks a server's certificate and name.

    Args:
        variable: The variable that names `ca_file`, for an error.
        ca_file: The authorities to trust; by default the system's.

    Raises:
        InputError: If the file holds no certificate.
    """
    try:
        return as_librdkafka_checks(ssl.create_default_context(cafile=ca_file))
    except ssl.SSLError:
        raise InputError(f"{variable}: {ca_file} holds no PEM certificate") from None


def as_librdkafka_checks(context: ssl.SSLContext) -> ssl.SSLContext:
    """Make a context accept the certificates that librdkafka and Java do, and return it.

    Python 3.13 also demands extensions that many a cluster's own authority omits, as Strimzi's has.
    """
    context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def cause_of(error: BaseException) -> str:
    """Why a request failed, in the system's words. A library's own may repeat a secret."""
    cause: BaseException | None = error
    while cause is not None:
        if isinstance(cause, ssl.SSLCertVerificationError):
            return f"its certificate is not trusted ({cause.verify_message})"
        if isinstance(cause, TimeoutError):
            return "no answer in time"
        if isinstance(cause, OSError) and cause.strerror:
            return cause.strerror
        cause = cause.__cause__ or cause.__context__
    return type(error).__name__
